package remote

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Set is [filecache.Cache.Set] and then [Cache.Push]. A condition is about the local entry
// alone. After [ErrNotShared] the value is in the local cache.
func (c *Cache) Set(ctx context.Context, key string, value []byte, opts ...filecache.SetOption) error {
	if c.closed.Load() {
		return filecache.ErrClosed
	} else if err := c.local.Set(key, value, opts...); err != nil {
		return err
	}
	return c.Push(ctx, key)
}

// Push has the store hold what the local cache holds for key, as after [filecache.Cache.Create],
// Update or SetExpiry. If that has expired, is missing or is too large, the store's older
// entry is removed; the last two give [ErrNotShared], as does any failure of the store.
func (c *Cache) Push(ctx context.Context, key string) error {
	return c.change(ctx, key, func(name string) error {
		err := c.send(ctx, key, name)
		if !errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrTooLarge) {
			return err
		} else if errors.Is(err, filecache.ErrExpired) {
			err = nil
		}
		return errors.Join(err, c.remove(ctx, name))
	})
}

// PushLater queues a Push of an entry that was computed, not changed, as [Cache.Fetch] does.
// Only [Stats] tells what becomes of it.
func (c *Cache) PushLater(key string) { c.queue(key, time.Time{}) }

// Delete removes the entry of key from the store and from the local cache. After [ErrNotShared]
// it is gone only from that, and a read may bring it back.
func (c *Cache) Delete(ctx context.Context, key string) error {
	// First, so that no upload follows; and again, as a read may have brought it back meanwhile.
	if c.closed.Load() {
		return filecache.ErrClosed
	} else if err := c.local.Delete(key); err != nil {
		return err
	}
	err := c.change(ctx, key, func(name string) error { return c.remove(ctx, name) })
	return errors.Join(err, c.local.Delete(key))
}

// change has do change an object, after any other change of it through this handle.
func (c *Cache) change(ctx context.Context, key string, do func(name string) error) error {
	name, err := c.local.ID(key)
	switch {
	case err != nil:
		return err
	case c.closed.Load():
		return filecache.ErrClosed
	case c.readOnly:
		err = errReadOnly{}
	default:
		err = c.sending.with(ctx, name, func() error { return do(name) })
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotShared, err)
	}
	return nil
}

type errReadOnly struct{}

func (errReadOnly) Error() string        { return "that is used read-only" }
func (errReadOnly) Is(target error) bool { return target == filecache.ErrReadOnly }

func (c *Cache) remove(ctx context.Context, name string) error {
	return c.ask(ctx, func() error { return c.delete(ctx, name) })
}

// send uploads the local entry as it is by now.
func (c *Cache) send(ctx context.Context, key, name string) error {
	r, err := c.local.Peek(key)
	if err != nil {
		return err
	}
	defer r.Close()
	var readErr error
	err = c.ask(ctx, func() (failure error) {
		readErr, failure = c.put(ctx, name, r.Export(), r.Info().Expires)
		return failure
	})
	if errors.Is(err, filecache.ErrTooLarge) {
		c.counts.add(Stats{TooLarge: 1})
	} else if err == nil && readErr == nil {
		c.counts.add(Stats{Uploads: 1})
	}
	return errors.Join(err, readErr)
}

// queue has an entry uploaded. If loadBegan is set, its load may still be storing it.
func (c *Cache) queue(key string, loadBegan time.Time) {
	name, err := c.local.ID(key)
	if err != nil || c.readOnly {
		return
	}
	if !c.uploads.add(len(key), func(ctx context.Context) {
		if !loadBegan.IsZero() && !c.awaitLoad(ctx, key, loadBegan) && ctx.Err() == nil {
			return // It was not stored.
		}
		err := c.sending.with(ctx, name, func() error { return c.send(ctx, key, name) })
		if err != nil && !errors.Is(err, filecache.ErrTooLarge) && !errors.Is(err, filecache.ErrExpired) {
			c.counts.add(Stats{Dropped: 1})
		}
	}) {
		c.counts.add(Stats{Dropped: 1})
	}
}

// awaitLoad waits for the key's turn, and reports whether a value has been stored since a time.
func (c *Cache) awaitLoad(ctx context.Context, key string, since time.Time) bool {
	r, err := c.local.FetchReader(ctx, key, func(context.Context, *filecache.Load) error { return filecache.ErrNotFound },
		filecache.Uncounted(), filecache.Validate(func(info filecache.Info) bool { return !info.Created.Before(since) }))
	return err == nil && r.Close() == nil
}
