package filecache

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/lockmode"
)

// Policy says which entries are evicted first, after those that have expired.
// As text it is "lru", "fifo" or "reuse".
type Policy int

const (
	// LRU evicts the entry that was read or written longest ago.
	LRU Policy = iota
	// FIFO evicts the entry whose value was written longest ago.
	FIFO
	// Reuse keeps longer the entries that were used again and again, also before an
	// earlier eviction, so that one pass over many keys does not flush them. It heeds
	// [Weight]. It moves the cache to format 2, which the first release refuses.
	Reuse
)

// String returns the policy's name.
func (p Policy) String() string { return settings.Policy(p).String() }

// MarshalText returns the policy's name, or an error if it is no policy.
func (p Policy) MarshalText() ([]byte, error) {
	if p < LRU || p > Reuse {
		return nil, fmt.Errorf("the eviction policy is %v; it must be LRU, FIFO or Reuse", p)
	}
	return []byte(p.String()), nil
}

// UnmarshalText parses a policy's name, in any letter case.
func (p *Policy) UnmarshalText(text []byte) error {
	var s settings.Settings
	err := s.Set(settings.Evict, string(text))
	if err == nil {
		*p = Policy(s.Evict)
	}
	return err
}

// Settings is what is stored with a cache. Each field is described with the
// [Option] that sets it.
type Settings struct {
	Depth      int
	Umask      fs.FileMode
	Lock       lockmode.Mode
	MaxSize    int64
	MaxEntries int64
	MinFree    int64
	DefaultTTL time.Duration
	Eviction   Policy
	MaxIdle    time.Duration
}

// Settings returns the stored settings as they are now.
func (c *Cache) Settings() (Settings, error) {
	if err := c.usable(); err != nil {
		return Settings{}, err
	}
	s, err := c.engine.Root.Current()
	if err != nil {
		return Settings{}, err
	}
	return Settings{
		Depth: s.Depth, Umask: s.Umask, Lock: s.Lock, MaxSize: s.MaxSize, MaxEntries: s.MaxEntries,
		MinFree: s.MinFree, DefaultTTL: s.DefaultTTL, Eviction: Policy(s.Evict), MaxIdle: s.MaxIdle,
	}, nil
}

// Configure changes stored settings, and returns once the cache is in line with
// them: it evicts down to new limits, re-lays the tree for a new depth, and
// changes the files' modes for a new umask. The cache may be in use meanwhile,
// and every handle follows at its next write. If ctx ends or the process dies
// once the change is stored, the cache's next users finish the work.
//
// The settings are the whole cache's, so on a namespace it changes them for every
// namespace. An option that is for one handle is an error here.
func (c *Cache) Configure(ctx context.Context, opts ...Option) error {
	o, err := newOptions(opts)
	if err == nil && o.forHandle != "" {
		err = invalid(fmt.Errorf("%s is not a stored setting; give it to Open", o.forHandle))
	}
	if err == nil {
		err = cmp.Or(c.usable(), ctx.Err())
	}
	if err != nil {
		return err
	}
	return c.engine.Configure(ctx, o.apply)
}

// SetLock changes the lock mode of the cache in dir, as [Cache.Configure] does.
// It is for the cache that [Open] refuses: a [lockmode.Local] one on an NFS mount.
func SetLock(dir string, mode lockmode.Mode) error {
	o, err := newOptions([]Option{WithLock(mode), WithoutCreate()})
	if err != nil {
		return err
	}
	so := o.forEngine()
	so.AnyLock = mode != lockmode.Local
	e, err := engine.Open(context.Background(), dir, so)
	if err != nil {
		return err
	}
	defer e.Close()
	return e.Configure(context.Background(), o.apply)
}
