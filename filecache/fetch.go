package filecache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/engine/pins"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/filestate"
)

// Fetch returns the value of key, and on a miss first has load make it.
//
// However many goroutines, processes and hosts miss a key together, one runs its
// loader and the rest wait and read the result. If that loader fails, panics or
// is killed, nothing is stored and a waiter runs its own. A waiter gives up when
// ctx ends. Other keys are never held up, and a loader may fetch them, so long
// as no two loaders wait for each other's keys. One that fetches its own key,
// with the context it was given, gets an error.
//
// A value that cannot be stored is returned all the same; the failure is logged,
// and counted in [Stats]. Storing it waits for a stuck writer only until a moment
// after ctx ends. Nor is a value stored if its key was set or deleted after its
// load began. The errors are therefore the loader's, ctx's, [ErrClosed], and
// those of bad arguments.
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
	f := fetch{cache: c, loader: load, form: asStream}
	a, err := f.run(ctx, key, opts)
	if err != nil {
		return nil, err
	}
	return c.newReader(f.id, a.value), nil
}

// form is how a value is handed to the caller.
type form int

const (
	asBytes form = iota
	asStream
	asPin
)

// fetch is one call of Fetch, FetchReader or FetchFile.
type fetch struct {
	fetchOptions
	cache  *Cache
	loader Loader
	form   form
	name   entry.Name
	id     entry.ID
	digest string // of the sources, at the last look
	// closing, in a refresh, ends with the call of Close.
	closing context.Context
}

// answer is a value, in data, in value, or at a pin's path, as its form has it.
type answer struct {
	header entry.Header
	data   []byte
	value  *entry.Value
	pin    *pins.Pin
	path   string
	FetchResult
}

func (a *answer) discard() {
	if a.value != nil {
		_ = a.value.Close()
	}
	if a.pin != nil {
		_ = a.pin.Release() // A sweep takes what is left.
	}
	*a = answer{header: a.header}
}

func (f *fetch) run(ctx context.Context, key string, opts []FetchOption) (answer, error) {
	for _, opt := range opts {
		opt.applyFetch(&f.fetchOptions)
	}
	a, err := f.answer(ctx, key)
	if err != nil {
		a = answer{}
	} else if len(f.results) > 0 {
		a.Info = f.cache.info(f.id, &a.header)
	}
	for _, result := range f.results {
		*result = a.FetchResult
	}
	return a, err
}

func (f *fetch) answer(ctx context.Context, key string) (a answer, err error) {
	if f.name, err = f.cache.name(key); err != nil {
		return a, err
	}
	if f.set.condition != nil {
		return a, errCondition
	}
	f.id = f.name.ID()
	if a, err = f.look(ctx, f.staleRevalidate); err != nil {
		return a, err
	}
	if a.Stale {
		a.Refreshed = f.cache.refreshes.start(ctx, *f)
	} else if !a.Hit {
		a, err = f.miss(ctx)
	}
	switch {
	case f.uncounted:
	case a.Hit:
		f.cache.engine.Hit(f.id)
	default:
		f.cache.engine.Count(journal.Counters{Misses: 1})
	}
	return a, err
}

// look reads the entry. Whether or not it will do, the answer has its header.
func (f *fetch) look(ctx context.Context, staleWillDo bool) (a answer, err error) {
	if len(f.sources) > 0 {
		if f.digest, err = filestate.Digest(ctx, f.sources, f.cache.Dir()); err != nil {
			return a, fmt.Errorf("checking the source files of %q: %w", f.name.Key, err)
		}
	}
	s, now := f.cache.engine, time.Now().UnixNano()
	wanted := func(h entry.Header) bool {
		return (!h.Expired(now) || staleWillDo && !h.Spent(now)) && (f.digest == "" || h.Sources == f.digest)
	}
	if f.form != asBytes {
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
	if err == nil && f.form == asStream {
		err = a.value.Verify() // Else a damaged entry would never be loaded again.
	} else if err == nil && f.form == asPin {
		if a.pin, err = s.Pin(f.id, a.value, false); err == nil {
			a.path = a.pin.Path
		}
		a.value = nil
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		s.Root.Log.Warn("could not read an entry, so it is loaded", "key", f.name.Key, "error", err)
	}
	a.Hit, a.Stale = err == nil, err == nil && a.header.Expired(now)
	return a, nil
}

// miss gets a value that the first look did not find.
func (f *fetch) miss(ctx context.Context) (answer, error) {
	if _, err := f.set.header(f.name); err != nil {
		return answer{}, err
	}
	if loadingIn(ctx).holds(f.cache.Dir(), f.id) {
		return answer{}, fmt.Errorf("%q is fetched from within its own loader, which would wait for itself", f.name.Key)
	}
	a, err := f.takeTurn(ctx)
	if err == nil || !f.staleIfError || errors.Is(ctx.Err(), context.Canceled) {
		return a, err
	}
	if a, _ = f.look(context.WithoutCancel(ctx), true); !a.Hit {
		return answer{}, err
	}
	a.LoadErr = err
	return a, nil
}

// takeTurn waits for the turn to load, and loads unless another has meanwhile.
func (f *fetch) takeTurn(ctx context.Context) (answer, error) {
	l := f.newLoad()
	defer l.end()
	l.claim, l.storeErr = f.cache.engine.Claim(ctx, f.name, f.wait == nil)
	if f.wait != nil && errors.Is(l.storeErr, ErrLockTimeout) {
		if f.wait() {
			l.claim, l.storeErr = f.cache.engine.Claim(ctx, f.name, true)
		} else {
			l.Skip()
		}
	}
	if err := cmp.Or(ctx.Err(), f.cache.usable()); err != nil {
		return answer{}, err
	}
	return f.loadIfMissing(ctx, l)
}

// storing returns the context for all that storing a loaded value takes.
func (f *fetch) storing(ctx context.Context) context.Context {
	return f.cache.engine.Lingering(ctx, cmp.Or(f.closing, ctx))
}

func (f *fetch) newLoad() *Load {
	return &Load{engine: f.cache.engine, name: f.name, opts: f.set, streaming: f.form == asStream, accepts: f.accepts}
}

func (f *fetch) accepts(h *entry.Header) bool {
	return (f.digest == "" || h.Sources == f.digest) &&
		!slices.ContainsFunc(f.validators, func(valid func(Info) bool) bool { return !valid(f.cache.info(f.id, h)) })
}

// loadIfMissing looks once more, and runs the loader if there is still no value.
func (f *fetch) loadIfMissing(ctx context.Context, l *Load) (answer, error) {
	seen, err := f.look(ctx, false)
	if seen.Hit || err != nil {
		return seen, err
	}
	l.begin(f.storing(ctx), seen.header, f.digest)
	if err := f.loader(l.within(ctx), l); err != nil {
		return answer{}, err
	}
	a, err := l.finish()
	if a.StoreErr != nil && !errors.Is(a.StoreErr, ErrConflict) {
		f.cache.engine.Count(journal.Counters{StoreFailures: 1})
		f.cache.engine.Root.Log.Warn("could not store a loaded value", "key", f.name.Key, "error", a.StoreErr)
	}
	return a, err
}
