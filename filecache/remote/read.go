package remote

import (
	"context"
	"errors"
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
func (c *Cache) Get(ctx context.Context, key string) ([]byte, error) {
	return read(ctx, c, key, c.local.Get, c.local.Fetch)
}

// Open is [Cache.Get] for a value that may not fit in memory. One from the store has arrived
// whole, and been checked, by then. The caller must close the Reader.
func (c *Cache) Open(ctx context.Context, key string) (*filecache.Reader, error) {
	return read(ctx, c, key, c.local.Open, c.local.FetchReader)
}

// Pull brings the entry of key into the local cache if it is not there, as for
// [filecache.Cache.Pin]. It misses as [Cache.Get] does.
func (c *Cache) Pull(ctx context.Context, key string) error {
	r, err := read(ctx, c, key, c.local.Peek, c.local.FetchReader)
	if err != nil {
		return err
	}
	return r.Close()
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

func read[T any](ctx context.Context, c *Cache, key string, get func(string) (T, error), fetch fetcher[T]) (value T, miss error) {
	if err := c.before(ctx, key); err != nil {
		return value, err
	}
	if value, miss = get(key); !errors.Is(miss, filecache.ErrNotFound) {
		return value, miss
	}
	waiting, giveUp := context.WithCancel(ctx)
	defer giveUp()
	patience := time.AfterFunc(pullPatience, giveUp)
	defer patience.Stop()
	pull := func(_ context.Context, l *filecache.Load) error {
		if patience.Stop(); !c.pull(ctx, key, l) {
			return miss
		}
		return nil
	}
	value, err := fetch(waiting, key, pull, filecache.Uncounted())
	if err != nil && !errors.Is(err, miss) && waiting.Err() != nil && ctx.Err() == nil {
		value, err = fetch(ctx, key, pull, filecache.Uncounted(), filecache.WaitIf(func() bool { return false }))
	}
	switch {
	case err == nil, errors.Is(err, filecache.ErrClosed):
		return value, err
	case ctx.Err() != nil:
		return value, ctx.Err()
	}
	return value, miss
}

func fetch[T any](ctx context.Context, c *Cache, key string, load filecache.Loader, opts []filecache.FetchOption, local fetcher[T]) (value T, err error) {
	if err := c.before(ctx, key); err != nil {
		return value, err
	}
	// A refresh in the background may end before or after the call. The later of the two queues the upload.
	var ends atomic.Int32
	var began atomic.Pointer[time.Time]
	var result filecache.FetchResult
	value, err = local(ctx, key, func(ctx context.Context, l *filecache.Load) error {
		if c.pull(ctx, key, l) {
			return nil
		} else if err := ctx.Err(); err != nil {
			return err
		}
		began.Store(new(time.Now()))
		err := load(ctx, l)
		if err == nil && ends.Add(1) == 2 {
			c.queue(key, *began.Load())
		}
		return err
	}, append(slices.Clip(opts), filecache.Result(&result))...)
	switch {
	case err != nil:
	case !result.Hit && !result.Imported && result.Info.Version != 0:
		c.queue(key, time.Time{})
	case result.Stale && ends.Add(1) == 2:
		c.queue(key, *began.Load())
	}
	return value, err
}

// before is what each read begins with.
func (c *Cache) before(ctx context.Context, key string) error {
	if c.closed.Load() {
		return filecache.ErrClosed
	} else if c.recheck > 0 {
		c.confirm(ctx, key)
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
	err = c.ask(ctx, func() (failure error) {
		rejected, failure = c.get(ctx, name, l.Import)
		return failure
	})
	switch {
	case err == nil && rejected == nil:
		c.counts.add(Stats{Hits: 1})
		c.confirmed(name)
		return true
	case err == nil && errors.Is(rejected, filecache.ErrCorrupt):
		c.log.Warn("an object in the remote store is damaged", "object", name, "error", c.noteError(rejected))
		fallthrough
	case err == nil, errors.Is(err, fs.ErrNotExist):
		c.counts.add(Stats{Misses: 1})
	}
	return false
}
