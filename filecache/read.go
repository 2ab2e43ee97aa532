package filecache

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

func live(h entry.Header) bool { return h.Expires == 0 || !h.Expired(time.Now().UnixNano()) }

// Get returns the value of key, which is the caller's to keep. A miss matches
// [ErrNotFound], and perhaps [ErrExpired] or [ErrCorrupt].
func (c *Cache) Get(key string) ([]byte, error) {
	name, err := c.name(key)
	if err != nil {
		return nil, err
	}
	id := name.ID()
	_, value, err := c.engine.Read(id, name, true, live)
	c.count(id, err)
	return value, err
}

func (c *Cache) count(id entry.ID, err error) {
	if err == nil {
		c.engine.Hit(id)
	} else if errors.Is(err, ErrNotFound) {
		c.engine.Count(journal.Counters{Misses: 1})
	}
}

// Open returns a stream of the value of key, which the caller must close. It
// misses as [Cache.Get] does, but damage within a large value shows only when
// that is read.
func (c *Cache) Open(key string) (*Reader, error) {
	id, value, err := c.openLive(key)
	if c.count(id, err); err != nil {
		return nil, err
	}
	return c.newReader(id, value), nil
}

// Peek is [Cache.Open], but counts as no use, hit or miss. So it leads to no change
// in the cache's directory, not even the rebuilding of a missing index.
func (c *Cache) Peek(key string) (*Reader, error) {
	id, value, err := c.openLive(key)
	if err != nil {
		return nil, err
	}
	return c.newReader(id, value), nil
}

func (c *Cache) openLive(key string) (entry.ID, *entry.Value, error) {
	name, err := c.name(key)
	if err != nil {
		return entry.ID{}, nil, err
	}
	id := name.ID()
	value, h, err := c.engine.OpenValue(id, name)
	if !live(h) {
		if err == nil {
			_ = value.Close()
		}
		return id, nil, ErrExpired
	}
	return id, value, err
}

// Stat describes the entry of key, and misses as [Cache.Open] does. It counts
// as no use, hit or miss.
func (c *Cache) Stat(key string) (Info, error) {
	name, err := c.name(key)
	if err != nil {
		return Info{}, err
	}
	id := name.ID()
	h, err := c.engine.Stat(id, name)
	if !live(h) {
		return Info{}, ErrExpired
	} else if err != nil {
		return Info{}, err
	}
	return c.info(id, &h), nil
}

// LastUsed returns when the entry of key was last read or written, and misses
// as [Cache.Stat] does. It asks the index, which takes some milliseconds. Reads
// through other handles reach that within a second.
func (c *Cache) LastUsed(key string) (time.Time, error) {
	id, value, err := c.openLive(key)
	if err != nil {
		return time.Time{}, err
	}
	_ = value.Close()
	used, err := c.engine.LastUsed(context.Background(), id)
	if err != nil {
		return time.Time{}, err
	}
	if used == 0 || !entry.Ahead(value.Created, time.Now().UnixNano()) {
		used = max(used, value.Created)
	}
	return timeOf(used), nil
}
