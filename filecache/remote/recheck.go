package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
)

// An entry that is older than the recheck age has an empty one beside it, whose own age tells
// when the store last confirmed it.
func confirmationKey(name string) string { return "confirmed/" + name }

func (c *Cache) confirmed(name string) {
	if c.recheck > 0 {
		_ = c.state.Set(confirmationKey(name), nil, filecache.TTL(c.recheck)) // Else the store is asked again.
	}
}

// confirm drops a local copy if that is due for a recheck, and the store has another or none.
// It reports whether the copy may be used.
func (c *Cache) confirm(ctx context.Context, local filecache.Info) bool {
	if c.isRecent(local) {
		return true
	}
	name, _ := c.local.ID(local.Key) // It is an entry's.
	if last, err := c.state.Stat(confirmationKey(name)); err == nil && c.isRecent(last) {
		return true
	}
	usable := true
	_ = c.asking.unlessSettled(ctx, confirmationKey(name), func() bool { // The read itself tells if ctx has ended.
		now, err := c.local.Stat(local.Key)
		if usable = now.Version == local.Version || errors.Is(err, filecache.ErrExpired); !usable {
			return false // Another caller has dropped it.
		}
		if usable = !c.isOutdated(ctx, name, local); !usable {
			// Unlike a delete, this spares a value that has been set since. A cache that cannot be written keeps its copy.
			_ = c.local.Set(local.Key, nil, filecache.TTL(-1), filecache.IfVersion(now.Version))
		}
		return usable && ctx.Err() == nil
	})
	return usable
}

// isOutdated is false if the store does not answer, or with something that is no entry.
func (c *Cache) isOutdated(ctx context.Context, name string, local filecache.Info) bool {
	var stored entry.Header
	var unreadable error
	err := c.download(ctx, name, func(r io.Reader) {
		stored, unreadable = entry.ReceiveHeader(r, entry.Name{Namespace: local.Namespace, Key: local.Key}.ID())
	})
	if err == nil && unreadable != nil {
		c.noteDamage(name, unreadable)
	}
	if unreadable != nil || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	same := stored.Created == local.Created.UnixNano() && stored.Size == local.Size &&
		(stored.Expires == 0 && local.Expires.IsZero() || stored.Expires == local.Expires.UnixNano())
	if !same && !time.Unix(0, stored.Created).Before(c.unsharedSince(name)) {
		return true
	}
	c.confirmed(name)
	return false
}

func (c *Cache) isRecent(info filecache.Info) bool { return time.Since(info.Created).Abs() < c.recheck }
