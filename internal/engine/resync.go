package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/upkeep"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/lockmode"
)

type lent struct{}

// Lend returns the context for a resync that works through e, and so knows its uses
// and does not take its goroutines for other users. Calls under it start no resync,
// and do not bring back a cache that was removed.
func (e *Engine) Lend(ctx context.Context) context.Context {
	return context.WithValue(context.WithValue(e.Limit(ctx), lent{}, e), housekeeping{}, true)
}

// Lent returns the Engine that ctx came from through Lend, or nil.
func Lent(ctx context.Context) *Engine {
	e, _ := ctx.Value(lent{}).(*Engine)
	return e
}

// resync carries out any resync that is due. It evicts from a full disk for it if
// the index or the totals are lost, and not for one that is only a precaution.
func (e *Engine) resync(ctx context.Context, lost bool) error {
	if e.opts.Resync == nil {
		return nil
	}
	c := e.call(ctx)
	if lost {
		c.full = &fullDisk{}
	}
	defer e.startSweep() // A resync leaves out what takes time.
	return c.retry(func() error { return e.opts.Resync(e.Lend(c.ctx), e.Root.Path) })
}

// mendIndex carries out the resync that cause calls for.
func (c *call) mendIndex(cause error) error {
	e := c.e
	if e.Root.ReadOnly {
		return final{fmt.Errorf("%w; run fcache fsck as a user who may write to %s", cause, e.Root.Path)}
	}
	if !errors.Is(cause, evict.ErrResyncFirst) {
		// If a resync is under way, cause may be just what it is mending.
		if err := e.resync(c.ctx, false); err != nil {
			return err
		}
		if _, err := e.Audit(c.ctx); err == nil && errors.Is(cause, query.ErrDamaged) || errors.Is(err, lockmode.ErrTimeout) {
			return err
		}
		if err := e.writer.AskResync(c.ctx, journal.IndexLost, cause.Error()); err != nil {
			return err
		}
	}
	return e.resync(c.ctx, false)
}

// Audit checks the index and the journal against each other.
func (e *Engine) Audit(ctx context.Context) (audit query.Audit, err error) {
	err = e.Ask(ctx, func(x *index.Index) (err error) {
		audit, err = x.Audit()
		return err
	})
	return audit, err
}

// Fold applies the whole journal to the index, which corrects the totals too.
func (e *Engine) Fold(ctx context.Context) error { return e.fold(ctx, true) }

func (e *Engine) fold(ctx context.Context, all bool) error {
	defer e.startSweep()
	return e.changeIndex(ctx, func(ctx context.Context) error { return e.folder.Fold(ctx, all) })
}

// RebuildIndex replaces the database with what can be read of it and of the
// journal. A resync is then due.
func (e *Engine) RebuildIndex(ctx context.Context) error { return e.changeIndex(ctx, e.folder.Rebuild) }

// changeIndex evicts from a full disk what the index needs, which is seldom as
// much as the journal will give back.
func (e *Engine) changeIndex(ctx context.Context, f func(context.Context) error) error {
	c := e.call(ctx)
	c.full = &fullDisk{lacks: e.Root.JournalSize() / 4}
	return c.retry(func() error { return f(c.ctx) })
}

// Compact folds, and gives the index's free space back.
func (e *Engine) Compact(ctx context.Context) error {
	c := e.resyncingCall(ctx)
	return c.retry(func() error { return e.folder.Compact(c.ctx) })
}

// Repair is Write for many repairs in a row. It waits for each fold that it makes
// due, which keeps the journal, and so fsck's memory, to half of what writers may.
func (e *Engine) Repair(ctx context.Context, f func(*txn.Tx) error) error {
	var due bool
	ctx = e.Limit(ctx)
	err := e.Write(ctx, func(tx *txn.Tx) error {
		defer func() { due = tx.FoldDue() }()
		return f(tx)
	})
	if err == nil && due {
		// The repairs stand. If folding fails, so will the fold that ends the run.
		if err := e.fold(ctx, false); errors.Is(err, lockmode.ErrTimeout) {
			return err
		}
	}
	wait.Renew(ctx)
	return err
}

func (e *Engine) startSweep() {
	e.background.Start(&e.jobs.sweep, "sweep", func(ctx context.Context) error {
		sweep := upkeep.Sweep{Root: e.Root}
		if err := errors.Join(sweep.Temporaries(), sweep.Slow(ctx)); err != nil {
			e.Root.Log.Debug("could not sweep", "dir", e.Root.Path, "error", err)
		}
		return nil
	})
}
