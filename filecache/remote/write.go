package remote

import (
	"context"
	"errors"
	"fmt"

	"github.com/fcache/fcache/filecache"
)

// maxResends bounds the chase after a key that other processes keep changing. Each of those
// sends its own change too.
const maxResends = 3

// Set is [filecache.Cache.Set] and then [Cache.Push]. A condition is about the local entry
// alone. After [ErrNotShared] the value is in the local cache, unless it has been evicted.
func (c *Cache) Set(ctx context.Context, key string, value []byte, opts ...filecache.SetOption) error {
	return c.change(ctx, key, func() error { return c.local.Set(key, value, opts...) }, c.push)
}

// Push has the store hold what the local cache holds for key, as after [filecache.Cache.Create],
// Update or SetExpiry. If that has expired or is too large, the store's older entry is removed.
// The latter gives [ErrNotShared], as does any failure of the store. So does a key that the
// local cache lacks, for which the store is left as it is.
func (c *Cache) Push(ctx context.Context, key string) error {
	return c.change(ctx, key, func() error {
		_, err := c.local.Stat(key)
		if errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrExpired) {
			return fmt.Errorf("%w: %w", ErrNotShared, err)
		}
		return nil
	}, c.push)
}

// PushLater queues the upload of an entry that was computed, not changed, as [Cache.Fetch] does.
// Only [Stats] tells what becomes of it.
func (c *Cache) PushLater(key string) {
	name, err := c.local.ID(key)
	if err != nil || c.readOnly {
		return
	}
	if !c.uploads.add(len(key), func(ctx context.Context) {
		var err error
		ended := c.changing.with(ctx, name, func() {
			since := c.unsharedSince(name)
			if err = c.send(ctx, key, name); err == nil {
				c.unmark(name, since)
			}
		})
		if ended != nil || err != nil && !errors.Is(err, filecache.ErrTooLarge) && !errors.Is(err, filecache.ErrExpired) {
			c.counts.add(Stats{Dropped: 1})
		}
	}) {
		c.counts.add(Stats{Dropped: 1})
	}
}

// Delete removes the entry of key from the store and from the local cache. After [ErrNotShared]
// it is gone only from that.
func (c *Cache) Delete(ctx context.Context, key string) error {
	// First, so that no upload follows; and again, as a read may have brought it back meanwhile.
	return c.change(ctx, key, func() error { return c.local.Delete(key) }, func(ctx context.Context, key, name string) error {
		return errors.Join(c.remove(ctx, name), c.local.Delete(key))
	})
}

// change makes one here and then there, after any other change of the key through this handle.
func (c *Cache) change(ctx context.Context, key string, here func() error, there func(ctx context.Context, key, name string) error) error {
	name, err := c.local.ID(key)
	if err != nil {
		return err
	} else if c.closed.Load() {
		return filecache.ErrClosed
	}
	attempt := func() {
		earlier := c.unsharedSince(name)
		c.markUnshared(name) // First, lest a read bring the older object back meanwhile.
		since := c.unsharedSince(name)
		if err = here(); err != nil {
			if earlier.IsZero() {
				c.unmark(name, since)
			}
			return
		}
		if err = ctx.Err(); c.readOnly {
			err = errReadOnly{}
		} else if err == nil {
			err = there(ctx, key, name)
		}
		if err == nil {
			c.unmark(name, since)
			return
		} else if c.unsharedSince(name).IsZero() { // It was evicted, or another process has removed it.
			c.markUnshared(name)
		}
		err = fmt.Errorf("%w: %w", ErrNotShared, err)
	}
	if c.changing.with(ctx, name, attempt) != nil {
		attempt() // It is made here, at least.
	}
	return err
}

type errReadOnly struct{}

func (errReadOnly) Error() string        { return "that is used read-only" }
func (errReadOnly) Is(target error) bool { return target == filecache.ErrReadOnly }

// push is send for a change: an older object must not stand in for a value that is not sent.
func (c *Cache) push(ctx context.Context, key, name string) error {
	err := c.send(ctx, key, name)
	if errors.Is(err, filecache.ErrExpired) {
		return c.remove(ctx, name)
	} else if errors.Is(err, filecache.ErrNotFound) || errors.Is(err, filecache.ErrTooLarge) {
		return errors.Join(err, c.remove(ctx, name))
	}
	return err
}

func (c *Cache) remove(ctx context.Context, name string) error {
	return c.write(ctx, func() error { return c.delete(ctx, name) })
}

// send uploads the local entry as it is by now. If another process changes that meanwhile, the
// upload may land after that one's own, so the change is made again. An eviction cannot be told
// from a delete.
func (c *Cache) send(ctx context.Context, key, name string) error {
	sent, err := c.sendOnce(ctx, key, name)
	for i := 0; err == nil && i < maxResends; i++ {
		now, statErr := c.local.Stat(key)
		if statErr == nil && now.Version == sent.Version && now.Expires.Equal(sent.Expires) {
			break
		}
		sent, err = c.sendOnce(ctx, key, name)
		stands := err != nil // the overtaking object, in the store
		if errors.Is(err, filecache.ErrNotFound) || errors.Is(err, filecache.ErrTooLarge) {
			stands = c.remove(ctx, name) != nil
		}
		if stands {
			c.markUnshared(name)
		}
	}
	return err
}

func (c *Cache) sendOnce(ctx context.Context, key, name string) (filecache.Info, error) {
	r, err := c.local.Peek(key)
	if err != nil {
		return filecache.Info{}, err
	}
	defer r.Close()
	var readErr error
	err = c.write(ctx, func() (failure error) {
		readErr, failure = c.put(ctx, name, r.Export(), r.Info().Expires)
		return failure
	})
	if errors.Is(err, filecache.ErrTooLarge) {
		c.counts.add(Stats{TooLarge: 1})
	} else if err == nil && readErr == nil {
		c.counts.add(Stats{Uploads: 1})
	}
	return r.Info(), errors.Join(err, readErr)
}
