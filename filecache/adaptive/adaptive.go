package adaptive

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Cache fetches values with lifetimes that a [Rule] chooses. It is safe for
// concurrent use, and needs no closing.
type Cache struct {
	values, states *filecache.Cache
	rule           Rule
	opts           Options
}

// New returns a Cache that keeps its values in c, which may be a namespace, and
// their state in c's namespace "adaptive-state". It fails only for a nil rule
// or options that are out of bounds.
func New(c *filecache.Cache, rule Rule, opts *Options) (*Cache, error) {
	if rule == nil {
		return nil, errors.New("adaptive: the rule is nil; give one, such as SlowBuilds")
	}
	if opts == nil {
		opts = &Options{}
	}
	complete, err := opts.complete()
	if err != nil {
		return nil, err
	}
	return &Cache{values: c, states: c.Namespace(stateNamespace), rule: rule, opts: complete}, nil
}

// Fetch is [filecache.Cache.Fetch], with its errors, but the value is stored
// for the key's lifetime, in place of any that opts or build give, or not at all
// while the key is uncached. A build that fails is not counted, and a failure to
// keep the key's state is only logged.
//
// Callers that miss a key together share one build, unless the key is known to
// be uncached: then there is nothing to wait for, and they build side by side.
// That rule replaces a [filecache.WaitIf] in opts.
func (c *Cache) Fetch(ctx context.Context, key string, build filecache.Loader, opts ...filecache.FetchOption) ([]byte, error) {
	load, opts := c.prepare(key, build, opts)
	return c.values.Fetch(ctx, key, load, opts...)
}

// FetchReader is [Cache.Fetch] for a value that may not fit in memory, with the
// errors of [filecache.Cache.FetchReader]. The caller must close the Reader.
func (c *Cache) FetchReader(ctx context.Context, key string, build filecache.Loader, opts ...filecache.FetchOption) (*filecache.Reader, error) {
	load, opts := c.prepare(key, build, opts)
	return c.values.FetchReader(ctx, key, load, opts...)
}

// Lifetime returns the lifetime that key has now, which is zero if it is
// uncached. It fails as [filecache.Cache.Get] does, but never with a miss.
func (c *Cache) Lifetime(key string) (time.Duration, error) {
	s, err := c.state(key)
	return s.Lifetime, err
}

func (c *Cache) state(key string) (state, error) {
	data, err := c.states.Get(key)
	if errors.Is(err, filecache.ErrNotFound) {
		err = nil
	}
	return c.parse(data), err
}

func (c *Cache) parse(data []byte) state {
	s := parseState(data)
	s.Lifetime = c.opts.bound(s.Lifetime)
	return s
}

func (c *Cache) prepare(key string, build filecache.Loader, opts []filecache.FetchOption) (filecache.Loader, []filecache.FetchOption) {
	worthWaiting := func() bool {
		s, err := c.state(key)
		return err == nil && (!s.known() || s.Lifetime > 0)
	}
	var waited atomic.Bool
	opts = append(slices.Clip(opts), filecache.WaitIf(func() bool {
		waited.Store(worthWaiting())
		return waited.Load()
	}))
	return func(ctx context.Context, l *filecache.Load) error {
		if waited.Load() && !worthWaiting() {
			l.Skip() // The wait was in vain, so let the rest of the queue go too.
		}
		start := time.Now()
		if err := build(ctx, l); err != nil {
			return err
		}
		if lifetime := c.record(key, time.Since(start)); lifetime > 0 {
			l.SetOptions(filecache.TTL(lifetime))
		} else {
			l.Skip()
		}
		return nil
	}, opts
}

// record adds a build to the key's state, and returns the key's lifetime.
func (c *Cache) record(key string, took time.Duration) time.Duration {
	var s state
	var sample Sample
	var due bool
	err := c.states.Update(key, func(old []byte, _ bool) ([]byte, error) {
		s = c.parse(old)
		if sample, due = s.add(took, time.Now(), c.opts.CheckInterval); due {
			sample.Key = key
			s.Lifetime = c.opts.adjust(s.Lifetime, c.rule(sample))
		}
		return json.Marshal(s)
	}, filecache.TTL(c.opts.KeepState))
	switch {
	case err != nil:
		c.opts.Logger.Warn("could not keep a key's adaptive state", "key", key, "error", err)
	case due && s.Lifetime != sample.Lifetime:
		c.opts.Logger.Debug("lifetime changed", "key", key, "from", sample.Lifetime, "to", s.Lifetime, "build_time", sample.BuildTime, "load", sample.Load)
	}
	return s.Lifetime
}
