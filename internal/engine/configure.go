package engine

import (
	"context"
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Configure changes the stored settings, and brings the cache into line with
// them. If it is interrupted, the resync that it makes due does the rest.
func (e *Engine) Configure(ctx context.Context, change func(*settings.Settings)) error {
	ctx = e.Limit(ctx)
	old, err := e.Root.Current()
	if err != nil {
		return err
	}
	next := old.Settings
	change(&next)
	if err := next.Validate(); err != nil {
		return err
	}
	reshapes := next.Depth != old.Depth || next.Umask != old.Umask || old.PreviousDepth >= 0
	if reshapes || next.Lock != old.Lock {
		err = e.reshape(ctx, change)
	} else {
		err = e.SetLimits(ctx, change)
	}
	if err == nil && reshapes {
		err = e.resync(ctx, false)
	}
	if err != nil {
		return err
	}
	return e.Trim(ctx)
}

// SetLimits makes a change to the settings that leaves the depth, the umask and
// the lock mode alone. It evicts nothing for them.
func (e *Engine) SetLimits(ctx context.Context, change func(*settings.Settings)) error {
	c := e.call(ctx)
	c.full = &fullDisk{} // A limit is the cure for a full disk, so it has to be stored on one.
	return c.write(func(tx *txn.Tx) error {
		return tx.Configure(func(set *settings.Settings) {
			old := *set
			change(set)
			set.Depth, set.Umask, set.Lock = old.Depth, old.Umask, old.Lock
		})
	})
}

// Holding runs f under one of the locks that are held for long.
func (e *Engine) Holding(ctx context.Context, lock layout.LockName, f func() error) error {
	c := e.call(ctx)
	return c.retry(func() error {
		return e.Root.Holding(c.ctx, lock, func() error {
			if err := f(); err != nil {
				return final{err}
			}
			return nil
		})
	})
}

// reshape changes the settings with every lock held, so that nobody is at work
// under the old ones.
func (e *Engine) reshape(ctx context.Context, change func(*settings.Settings)) error {
	return e.Holding(ctx, layout.ResyncLock, func() error {
		if err := e.MigrateDepth(ctx); err != nil {
			return err
		}
		return e.Holding(ctx, layout.FoldLock, func() error {
			for {
				var indexBusy bool
				err := e.Write(ctx, func(tx *txn.Tx) error {
					err := e.Root.Holding(wait.Never(ctx), layout.IndexLock, func() error {
						defer func() { e.Root.Config().ConformLocks() }()
						return tx.Configure(change)
					})
					indexBusy = errors.Is(err, lockmode.ErrTimeout)
					return err
				})
				if !indexBusy {
					return err
				} else if err := e.Root.Probe(ctx, layout.IndexLock); err != nil {
					return err
				}
			}
		})
	})
}

// MigrateDepth finishes a change of depth, if one is under way, beside normal use.
// The caller holds the resync lock.
func (e *Engine) MigrateDepth(ctx context.Context) error {
	ctx = e.Limit(ctx)
	c, err := e.Root.Current()
	if err != nil || c.PreviousDepth < 0 {
		return err
	}
	var batch []entry.ID
	move := func() error {
		defer func() { batch = batch[:0] }()
		defer wait.Renew(ctx)
		return e.Write(ctx, func(tx *txn.Tx) error {
			for _, id := range batch {
				// A file that may never be moved stays behind, as a miss, for fsck to report.
				if err := fsys.IgnoreAbsent(tx.MoveHome(id)); err != nil && !errors.Is(err, fs.ErrPermission) || errors.Is(err, fsys.ErrInUse) {
					return err
				}
			}
			return ctx.Err()
		})
	}
	// Nothing is added at the old depth any more, so one listing finds it all.
	err = tree.Walk(c.Dir, tree.Data, c.PreviousDepth, func(id entry.ID) error {
		if batch = append(batch, id); len(batch) < evict.MaxVictims {
			return nil
		}
		return move()
	})
	if err == nil {
		err = move()
	}
	if err == nil && c.PreviousDepth > c.Depth {
		err = tree.Prune(c.Dir, tree.Data, c.Depth)
	}
	if err != nil {
		return err
	}
	return e.Write(ctx, func(tx *txn.Tx) error { return tx.Configure(func(set *settings.Settings) { set.PreviousDepth = -1 }) })
}
