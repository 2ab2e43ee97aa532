package filecache

import (
	"fmt"
	"io/fs"
	"log/slog"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/lockmode"
)

// An Option is given to [Open] or [Cache.Configure].
//
// Most are stored with the cache, so that all its users agree. Left out, the
// stored value holds, or in a new cache the default. Given to Open, a limit, a
// lifetime or a policy replaces the stored one, while a depth, umask or lock
// mode that differs is an error. The others say that they are for one handle.
type Option func(*options)

type options struct {
	stored   []func(*settings.Settings)
	handle   engine.Options
	noCreate bool
	// forHandle is the name of an option that is not stored, if one was given.
	forHandle string
	err       error
}

func newOptions(opts []Option) (*options, error) {
	o := &options{handle: engine.Options{LockTimeout: engine.DefaultLockTimeout}}
	for _, opt := range opts {
		opt(o)
	}
	if set := settings.Default(); o.err == nil {
		o.apply(&set)
		o.err = set.Validate()
	}
	return o, invalid(o.err)
}

func (o *options) apply(s *settings.Settings) {
	for _, change := range o.stored {
		change(s)
	}
}

func stored(change func(*settings.Settings)) Option {
	return func(o *options) { o.stored = append(o.stored, change) }
}

// WithDepth sets how many levels of directories, of 16 each, the entries are
// spread over: 0 to 6. The default of 2 serves up to some millions of entries.
func WithDepth(levels int) Option {
	return stored(func(s *settings.Settings) { s.Depth = levels })
}

// WithUmask sets the permissions that the cache's files and directories do not
// have, whatever the process's umask. The default is 0o077: only the owner.
func WithUmask(umask fs.FileMode) Option {
	return stored(func(s *settings.Settings) { s.Umask = umask })
}

// WithLock sets who may share the cache. The default is [lockmode.Local], or
// [lockmode.NFS] for a cache that is created on an NFS mount.
func WithLock(mode lockmode.Mode) Option {
	return stored(func(s *settings.Settings) { s.Lock = mode })
}

// WithMaxSize limits the sum of the values' sizes. The default, 0, is no limit.
func WithMaxSize(bytes int64) Option {
	return stored(func(s *settings.Settings) { s.MaxSize = bytes })
}

// WithMaxEntries limits the number of entries. The default, 0, is no limit.
func WithMaxEntries(n int64) Option {
	return stored(func(s *settings.Settings) { s.MaxEntries = n })
}

// WithMinFree has each write evict until that much is free on the volume. If
// even emptying the cache would not do, the write fails, matching
// syscall.ENOSPC, and evicts nothing. The default is 0.
func WithMinFree(bytes int64) Option {
	return stored(func(s *settings.Settings) { s.MinFree = bytes })
}

// WithDefaultTTL sets the lifetime of entries that are stored without one. The
// default, 0, is for ever.
func WithDefaultTTL(ttl time.Duration) Option {
	return stored(func(s *settings.Settings) { s.DefaultTTL = ttl })
}

// WithMaxIdle has entries removed that have not been read or written for so long: a
// few with each write, and all by [Cache.Purge]. They count as expiries. It is only
// housekeeping, so a read that still finds one is a hit. The default, 0, is no limit.
//
// Any other value moves the cache to format 2, which the first release refuses.
func WithMaxIdle(d time.Duration) Option {
	return stored(func(s *settings.Settings) { s.MaxIdle = d })
}

// WithEviction sets which entries make room for new ones. The default is [LRU].
func WithEviction(p Policy) Option {
	return func(o *options) {
		if _, err := p.MarshalText(); err != nil {
			o.err = err
		}
		stored(func(s *settings.Settings) { s.Evict = settings.Policy(p) })(o)
	}
}

// WithLockTimeout sets how long a call through this handle waits for other users
// of the cache, in all, before it fails with [ErrLockTimeout]. One that works in
// batches, as [Cache.DeleteAll] does, starts afresh after each. The default is 30 s;
// 0 does not wait. It does not limit a [Cache.Fetch]'s wait for another's load.
func WithLockTimeout(d time.Duration) Option {
	return func(o *options) {
		if o.handle.LockTimeout, o.forHandle = d, "WithLockTimeout"; d < 0 {
			o.err = fmt.Errorf("the lock timeout is %v; it cannot be negative", d)
		}
	}
}

// WithSync has each write and delete through this handle reach the disk before
// it returns, so that a power cut does not undo it.
func WithSync() Option {
	return func(o *options) { o.handle.Sync, o.forHandle = true, "WithSync" }
}

// WithReadOnly makes a handle that writes nothing at all: it creates no cache,
// stores no setting and records no use.
func WithReadOnly() Option {
	return func(o *options) { o.handle.ReadOnly, o.forHandle = true, "WithReadOnly" }
}

// WithoutCreate has [Open] fail with [ErrNoCache] where it would create a cache.
func WithoutCreate() Option {
	return func(o *options) { o.noCreate, o.forHandle = true, "WithoutCreate" }
}

// WithLogger has this handle log its upkeep, and the failures that it does not
// return. By default it is silent.
func WithLogger(l *slog.Logger) Option {
	return func(o *options) { o.handle.Logger, o.forHandle = l, "WithLogger" }
}
