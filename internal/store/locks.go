package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

const (
	resyncLock = "resync"
	foldLock   = "fold"
	writeLock  = "write"
	indexLock  = "index"

	// forever is the timeout that leaves the waiting to a context.
	forever time.Duration = -1
)

func (s *Store) lockers(mode lockmode.Mode, dir fsys.Dir) (locks, keys lockmode.Locker) {
	o := lockmode.Options{Perm: dir.FileMode(), Prepare: dir.Prepare, Root: s.Root()}
	locks = lockmode.New(mode, s.Abs(tree.Locks), o)
	o.Transient = true
	return locks, lockmode.New(mode, s.Abs(tree.KeyLocks), o)
}

func take(ctx context.Context, from lockmode.Locker, name string, timeout time.Duration) (lockmode.Lock, error) {
	l, err := from.Lock(ctx, name, timeout)
	if errors.Is(err, ErrLockTimeout) {
		return nil, fmt.Errorf("%w; another user of the cache is stuck or very busy: try again, or raise the lock timeout", err)
	}
	return l, err
}

// takeIfFree is take, but tries once even if ctx has ended.
func takeIfFree(ctx context.Context, from lockmode.Locker, name string, timeout time.Duration) (lockmode.Lock, error) {
	if ctx.Err() == nil {
		return take(ctx, from, name, timeout)
	}
	l, err := take(context.WithoutCancel(ctx), from, name, 0)
	if errors.Is(err, ErrLockTimeout) {
		err = ctx.Err()
	}
	return l, err
}

// lockUntil locks mu, unless ctx ends first.
func lockUntil(ctx context.Context, mu *sync.Mutex) error {
	if ctx.Done() == nil {
		mu.Lock()
		return nil
	}
	locked := make(chan struct{})
	go func() {
		mu.Lock()
		select {
		case locked <- struct{}{}:
		case <-ctx.Done():
			mu.Unlock()
		}
	}()
	select {
	case <-locked:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// hold takes one of the locks that are held for long, in the cache's present
// lock mode.
func (s *Store) hold(ctx context.Context, name string, timeout time.Duration, w who) (lockmode.Lock, error) {
	if s.readOnly {
		return nil, ErrReadOnly
	}
	for {
		var c *config
		var l lockmode.Lock
		err := s.restoring(w, func() (err error) {
			c = s.conf.Load()
			l, err = take(ctx, c.locks, name, timeout)
			return err
		})
		if err != nil {
			return nil, err
		}
		now, err := s.reloadIfThere()
		if err == nil && now.Lock == c.Lock {
			return l, nil
		}
		if err = errors.Join(err, l.Unlock()); err != nil {
			return nil, err
		}
	}
}

// makeLockFiles makes the files of the locks that are seldom taken, while there
// is room: they are needed most on a volume that has no inode left.
func (s *Store) makeLockFiles() {
	for _, name := range []string{resyncLock, foldLock} {
		if l, err := s.conf.Load().locks.Lock(context.Background(), name, 0); err == nil {
			_ = l.Unlock() // Its next taker reports what is wrong.
		}
	}
}

// HoldResync waits for the lock that lets one fsck run at a time.
func (s *Store) HoldResync(ctx context.Context, timeout time.Duration) (lockmode.Lock, error) {
	return s.hold(ctx, resyncLock, timeout, byCaller)
}

func (s *Store) lockKey(ctx context.Context, purpose string, id entry.ID, timeout time.Duration) (l lockmode.Lock, err error) {
	if s.readOnly {
		return nil, ErrReadOnly
	}
	err = s.restoring(byCaller, func() error {
		l, err = take(ctx, s.conf.Load().keys, purpose+id.String(), timeout)
		return err
	})
	return l, err
}

// LockForUpdate lines up the read-modify-writes of one entry. It only spares
// them retries; a Condition is what makes each atomic.
func (s *Store) LockForUpdate(name entry.Name) (lockmode.Lock, error) {
	return s.lockKey(context.Background(), "update-", name.ID(), s.opts.LockTimeout)
}
