package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/filecache"
)

// pullPatience is how long a read waits for another's download of its key. It cannot tell that
// from a loader, which may take any time.
const pullPatience = 10 * time.Second

// Get is [filecache.Cache.Get], from the local cache or else the store. An outage is a miss.
// If someone on this host is downloading or loading the key, Get waits up to 10 s for that.
func (c *Cache) Get(ctx context.Context, key string) ([]byte, error) {
	return read(ctx, c, key, c.local.Get, c.local.Fetch)
}

// Open is [Cache.Get] for a value that may not fit in memory. One from the store has arrived
// whole, and been checked, by then. The caller must close the Reader.
func (c *Cache) Open(ctx context.Context, key string) (*filecache.Reader, error) {
	return read(ctx, c, key, c.local.Open, c.local.FetchReader)
}

// Pull brings the entry of key into the local cache if it is not there, as for
// [filecache.Cache.Pin]. It misses as [Cache.Get] does, and fails as [filecache.Cache.Set]
// does if that cannot hold the entry.
func (c *Cache) Pull(ctx context.Context, key string) error {
	var result filecache.FetchResult
	r, err := read(ctx, c, key, c.local.Peek, c.local.FetchReader, filecache.Result(&result))
	if err != nil {
		return err
	}
	if result.Imported && result.Info.Version == 0 {
		err = cmp.Or(result.StoreErr, fmt.Errorf("%w: someone else is still loading %q", filecache.ErrLockTimeout, key))
	}
	return cmp.Or(err, r.Close())
}

// Fetch is [filecache.Cache.Fetch], but asks the store before it runs load, once for all who
// miss the key on this host. What the store has must pass the same [filecache.Validate].
// What load makes is uploaded behind the caller, if the local cache has stored it.
func (c *Cache) Fetch(ctx context.Context, key string, load filecache.Loader, opts ...filecache.FetchOption) ([]byte, error) {
	return fetch(ctx, c, key, load, opts, c.local.Fetch)
}

// FetchReader is [Cache.Fetch] for a value that may not fit in memory.
func (c *Cache) FetchReader(ctx context.Context, key string, load filecache.Loader, opts ...filecache.FetchOption) (*filecache.Reader, error) {
	return fetch(ctx, c, key, load, opts, c.local.FetchReader)
}

type fetcher[T any] func(context.Context, string, filecache.Loader, ...filecache.FetchOption) (T, error)

func read[T any](ctx context.Context, c *Cache, key string, get func(string) (T, error), fetch fetcher[T], opts ...filecache.FetchOption) (value T, miss error) {
	if err := c.before(ctx, key); err != nil {
		return value, err
	}
	if value, miss = get(key); !errors.Is(miss, filecache.ErrNotFound) {
		return value, miss
	}
	name, _ := c.local.ID(key) // get has taken the key.
	err := miss
	_ = c.asking.unlessSettled(ctx, name, func() bool { // The end of ctx is told below.
		value, err = pullInTurn(ctx, c, key, fetch, append(opts, filecache.Uncounted()))
		return err != nil && ctx.Err() == nil // One miss does for all who wait.
	})
	switch {
	case err == nil, errors.Is(err, filecache.ErrClosed):
		return value, err
	case ctx.Err() != nil:
		return value, ctx.Err()
	}
	return value, miss
}

// pullInTurn fetches with the store as the only loader.
func pullInTurn[T any](ctx context.Context, c *Cache, key string, fetch fetcher[T], opts []filecache.FetchOption) (T, error) {
	waiting, giveUp := context.WithCancel(ctx)
	defer giveUp()
	patience := time.AfterFunc(pullPatience, giveUp)
	defer patience.Stop()
	pull := func(_ context.Context, l *filecache.Load) error {
		if patience.Stop(); !c.pull(ctx, key, l) {
			return filecache.ErrNotFound
		}
		return nil
	}
	value, err := fetch(waiting, key, pull, opts...)
	if errors.Is(err, context.Canceled) && ctx.Err() == nil {
		return fetch(ctx, key, pull, append(opts, filecache.WaitIf(func() bool { return false }))...)
	}
	return value, err
}

func fetch[T any](ctx context.Context, c *Cache, key string, load filecache.Loader, opts []filecache.FetchOption, local fetcher[T]) (value T, err error) {
	if err := c.before(ctx, key); err != nil {
		return value, err
	}
	var result filecache.FetchResult
	if opts = append(slices.Clip(opts), filecache.Result(&result)); c.recheck > 0 {
		opts = append(opts, filecache.Validate(func(info filecache.Info) bool { // Only a Fetch sees a stale copy.
			return info.Expires.IsZero() || time.Now().Before(info.Expires) || c.confirm(ctx, info)
		}))
	}
	var imported atomic.Bool // A refresh sets it in the background.
	value, err = local(ctx, key, func(ctx context.Context, l *filecache.Load) error {
		if imported.Store(c.pull(ctx, key, l)); imported.Load() {
			return nil
		} else if err := ctx.Err(); err != nil {
			return err
		}
		return load(ctx, l)
	}, opts...)
	share := func() {
		if !imported.Load() {
			c.PushLater(key)
		}
	}
	if result.Refreshed != nil && !c.readOnly {
		c.uploads.after(result.Refreshed, share) // If it has failed, the entry is still expired, and is not sent.
	} else if !result.Hit && result.Info.Version != 0 {
		share()
	}
	return value, err
}

// before is what each read begins with.
func (c *Cache) before(ctx context.Context, key string) error {
	if c.closed.Load() {
		return filecache.ErrClosed
	} else if c.recheck <= 0 {
		return nil
	}
	if local, err := c.local.Stat(key); err == nil {
		c.confirm(ctx, local)
	}
	return nil
}

// pull reports whether the store has given the load its value.
func (c *Cache) pull(ctx context.Context, key string, l *filecache.Load) bool {
	name, err := c.local.ID(key)
	if err != nil {
		return false
	}
	var rejected error
	err = c.download(ctx, name, func(r io.Reader) {
		if since := c.unsharedSince(name); since.IsZero() {
			rejected = l.Import(r)
		} else if rejected = importIfMadeAfter(since, name, r, l); rejected == nil {
			c.unmark(name, since)
		}
	})
	switch {
	case err == nil && rejected == nil:
		c.counts.add(Stats{Hits: 1})
		c.confirmed(name)
		return true
	case err == nil && errors.Is(rejected, filecache.ErrCorrupt):
		c.noteDamage(name, rejected)
		fallthrough
	case err == nil, errors.Is(err, fs.ErrNotExist):
		c.counts.add(Stats{Misses: 1})
	}
	return false
}

// noteDamage counts and logs an object that is no sound entry.
func (c *Cache) noteDamage(name string, err error) {
	c.log.Warn("an object in the remote store is damaged", "object", name, "error", c.noteError(err))
}
