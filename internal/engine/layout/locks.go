package layout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/boltfile"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// LockName is one of a cache's locks.
type LockName int

// The locks, in the order in which they are taken. Of the last two, neither is
// waited for while the other is held.
const (
	// ResyncLock is held for a whole fsck.
	ResyncLock LockName = iota
	// FoldLock is held by whoever may change the database.
	FoldLock
	// IndexLock is held to open the database, and while that is changed.
	IndexLock
	// WriteLock is held for one change to the tree and the journal.
	WriteLock
)

var lockNames = [...]string{"resync", "fold", "index", "write"}

// LocalWriteLock is the file that lockmode.Local locks for the write lock.
const LocalWriteLock = tree.Locks + "/write" + tree.LocalLock

// Lockers returns those of the cache's own locks and of its keys', in a mode.
func (r *Root) Lockers(mode lockmode.Mode, dir fsys.Dir) (locks, keys lockmode.Locker) {
	o := lockmode.Options{Perm: dir.FileMode(), Prepare: dir.Prepare, Root: r.Path}
	locks = lockmode.New(mode, r.Abs(tree.Locks), o)
	o.Transient = true
	return locks, lockmode.New(mode, r.Abs(tree.KeyLocks), o)
}

func take(ctx context.Context, from lockmode.Locker, name string) (l lockmode.Lock, err error) {
	err = wait.For(ctx, func(ctx context.Context, timeout time.Duration) (err error) {
		l, err = from.Lock(ctx, name, timeout)
		return err
	})
	return l, err
}

// Turn returns where the handle's goroutines line up for a lock.
func (r *Root) Turn(name LockName) *wait.Turn { return r.turns[name] }

// Take takes a lock in c's mode, for the holder of its Turn.
func (c *Config) Take(ctx context.Context, name LockName) (lockmode.Lock, error) {
	return take(ctx, c.locks, lockNames[name])
}

// Lock takes a lock's Turn, and the lock in the cache's present mode.
func (r *Root) Lock(ctx context.Context, name LockName) (lockmode.Lock, error) {
	if r.ReadOnly {
		return nil, ErrReadOnly
	}
	if err := r.turns[name].Take(ctx); err != nil {
		return nil, err
	}
	for {
		c := r.Config()
		l, err := c.Take(ctx, name)
		if err == nil {
			var now *Config
			if now, err = r.Current(); err == nil && now.Lock == c.Lock {
				return &heldInTurn{l, sync.OnceFunc(r.turns[name].Release)}, nil
			}
			err = errors.Join(err, l.Unlock())
		}
		if err != nil {
			r.turns[name].Release()
			return nil, err
		}
	}
}

type heldInTurn struct {
	lockmode.Lock
	endTurn func()
}

func (h *heldInTurn) Unlock() error {
	defer h.endTurn()
	return h.Lock.Unlock()
}

// Holding runs f under a lock. Its loss is not reported: what is done under any
// but the write lock checks for itself that it has not been overtaken.
func (r *Root) Holding(ctx context.Context, name LockName, f func() error) error {
	l, err := r.Lock(ctx, name)
	if err != nil {
		return err
	}
	defer l.Unlock() //nolint:errcheck // See above.
	return f()
}

// Probe fails unless a lock can be had.
func (r *Root) Probe(ctx context.Context, name LockName) error {
	return r.Holding(ctx, name, func() error { return nil })
}

// LockKey takes a lock that is named after an entry.
func (r *Root) LockKey(ctx context.Context, name string) (lockmode.Lock, error) {
	if r.ReadOnly {
		return nil, ErrReadOnly
	}
	return take(ctx, r.Config().keys, name)
}

// ConformLocks gives the files inside NFS locks the cache's mode. They keep their
// names only while the locks are held, so a resync could not. Nobody opens them,
// so a failure does no harm.
func (c *Config) ConformLocks() {
	for _, lock := range lockNames {
		dir := tree.Locks + "/" + lock + tree.NFSLock
		_ = c.Dir.List(dir, true, func(name string, info fsys.Info) error {
			if info.Mode.IsRegular() && strings.HasPrefix(name, "held.") {
				_ = c.Dir.Conform(dir+"/"+name, info)
			}
			return nil
		})
	}
}

// WithIndex runs f on the index, and again for as long as bbolt's own lock is
// in the way and the call may wait.
func (r *Root) WithIndex(ctx context.Context, f func(*index.Index) error) error {
	// A host that died or was paused can keep that lock for good. Only a new file
	// gets round it, and shuts the host out too.
	const abandoned = 5 * time.Second
	lock := func() (lockmode.Lock, error) { return r.Lock(ctx, IndexLock) }
	if r.ReadOnly {
		lock = nil
	}
	for pause, waited := time.Millisecond, time.Duration(0); ; pause, waited = min(2*pause, wait.Moment), waited+pause {
		c := r.Config()
		shared := c.Lock == lockmode.NFS
		busy := f(index.New(c.Journal, shared, lock))
		if !errors.Is(busy, boltfile.ErrBusy) {
			return busy
		} else if shared && waited > abandoned {
			return fmt.Errorf("%w: %w", query.ErrDamaged, busy)
		}
		if err := cmp.Or(wait.Pause(ctx, pause), ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w: %w", r.Abs(tree.Database), busy, err)
		}
	}
}
