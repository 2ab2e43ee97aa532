package filecache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/store"
)

// Fetch returns the value of key, and on a miss first has load make it.
//
// However many goroutines, processes and hosts miss a key together, one runs its
// loader and the rest wait and read the result. If that loader fails, panics or
// is killed, nothing is stored and a waiter runs its own. A waiter gives up when
// ctx ends. Other keys are never held up, and a loader may fetch them, so long
// as no two loaders wait for each other's keys.
//
// A value that cannot be stored is returned all the same; the failure is logged,
// and counted in [Stats]. Nor is a value stored if its key was set or deleted
// after its load began. The errors are therefore the loader's, ctx's, and those
// of bad arguments.
func (c *Cache) Fetch(ctx context.Context, key string, load Loader, opts ...FetchOption) ([]byte, error) {
	f := fetch{cache: c, loader: load}
	a, err := f.run(ctx, key, opts)
	return a.data, err
}

// FetchReader is [Cache.Fetch] for a value that may not fit in memory. It returns
// when the value is complete, and one from the cache has been checked whole. The
// caller must close the Reader. A value that cannot be stored is kept for it in
// the system's temporary directory.
func (c *Cache) FetchReader(ctx context.Context, key string, load Loader, opts ...FetchOption) (*Reader, error) {
	f := fetch{cache: c, loader: load, streaming: true}
	a, err := f.run(ctx, key, opts)
	if err != nil {
		return nil, err
	}
	return c.newReader(f.id, a.value), nil
}

// fetch is one call of Fetch or FetchReader.
type fetch struct {
	fetchOptions
	cache     *Cache
	loader    Loader
	streaming bool
	name      entry.Name
	id        entry.ID
	digest    string // of the sources, at the last look
}

// answer is a value, in data or, when streaming, in value.
type answer struct {
	header entry.Header
	data   []byte
	value  *entry.Value
	FetchResult
}

func (a *answer) discard() {
	if a.value != nil {
		_ = a.value.Close()
	}
	*a = answer{header: a.header}
}

func (f *fetch) run(ctx context.Context, key string, opts []FetchOption) (a answer, err error) {
	if f.name, err = f.cache.name(key); err != nil {
		return a, err
	}
	f.id = f.name.ID()
	for _, opt := range opts {
		opt.applyFetch(&f.fetchOptions)
	}
	if f.set.condition != nil {
		return a, errCondition
	}
	if a, err = f.look(f.staleRevalidate); a.Stale {
		f.cache.refreshes.start(ctx, *f)
	} else if !a.Hit && err == nil {
		a, err = f.miss(ctx)
	}
	if a.Hit {
		f.cache.store.Hit(f.id)
	}
	if f.outcome != nil {
		if *f.outcome = a.FetchResult; err == nil {
			f.outcome.Info = f.cache.info(f.id, &a.header)
		}
	}
	return a, err
}

// look reads the entry. Whether or not it will do, the answer has its header.
func (f *fetch) look(staleWillDo bool) (a answer, err error) {
	if f.digest, err = digestSources(f.sources); err != nil {
		return a, err
	}
	s, now := f.cache.store, time.Now().UnixNano()
	wanted := func(h entry.Header) bool {
		return (!h.Expired(now) || staleWillDo && now < h.Deadline()) && (f.digest == "" || h.Sources == f.digest)
	}
	if f.streaming {
		if a.value, a.header, err = s.OpenValue(f.id, f.name); err == nil && !wanted(a.header) {
			err = ErrExpired
		}
	} else {
		a.header, a.data, err = s.Read(f.id, f.name, false, wanted)
	}
	defer func() {
		if !a.Hit {
			a.discard()
		}
	}()
	for _, valid := range f.validators {
		if err == nil && !valid(f.cache.info(f.id, &a.header)) {
			return a, nil
		}
	}
	if err == nil && f.streaming {
		err = a.value.Verify() // Else a damaged entry would never be loaded again.
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		s.Log.Warn("could not read an entry, so it is loaded", "key", f.name.Key, "error", err)
	}
	a.Hit, a.Stale = err == nil, err == nil && a.header.Expired(now)
	return a, nil
}

// loading marks, in a loader's context, the entry that it is loading.
type loading struct {
	root string
	id   entry.ID
}

func (f *fetch) mark() loading { return loading{f.cache.Dir(), f.id} }

// miss waits for the turn to load, and loads unless another has meanwhile.
func (f *fetch) miss(ctx context.Context) (answer, error) {
	if _, err := f.set.header(f.name); err != nil {
		return answer{}, err
	}
	if ctx.Value(f.mark()) != nil {
		return answer{}, fmt.Errorf("the loader of %q fetches that same key, and would wait for itself", f.name.Key)
	}
	claim, claimErr := f.cache.store.Claim(ctx, f.name, true)
	if claimErr == nil {
		defer claim.Release()
	}
	if err := ctx.Err(); err != nil {
		return answer{}, err
	}
	seen, err := f.look(false)
	if seen.Hit || err != nil {
		return seen, err
	}
	f.cache.store.Miss()
	a, loadErr := f.load(ctx, claim, claimErr, seen.header)
	if loadErr == nil || !f.staleIfError || errors.Is(ctx.Err(), context.Canceled) {
		return a, loadErr
	}
	if a, _ = f.look(true); !a.Hit {
		return answer{}, loadErr
	}
	a.LoadErr = loadErr
	return a, nil
}

// load runs the loader, and stores its value unless there is no claim, for the
// reason claimErr.
func (f *fetch) load(ctx context.Context, claim *store.Claim, claimErr error, seen entry.Header) (answer, error) {
	l := &Load{store: f.cache.store, name: f.name, opts: f.set, digest: f.digest, streaming: f.streaming, claim: claim}
	defer l.end()
	if claimErr == nil {
		claimErr = claim.Begin(seen)
	}
	l.begin(claimErr)
	if err := f.loader(context.WithValue(ctx, f.mark(), true), l); err != nil {
		return answer{}, err
	}
	a, err := l.finish()
	if a.StoreErr != nil && !errors.Is(a.StoreErr, ErrConflict) {
		f.cache.store.StoreFailed()
		f.cache.store.Log.Warn("could not store a loaded value", "key", f.name.Key, "error", a.StoreErr)
	}
	return a, err
}
