package upkeep

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
)

// Folder changes the database. Each of its methods takes the fold lock, and may
// be interrupted and run again.
type Folder struct {
	Root   *layout.Root
	Writer *txn.Writer
}

// Fold applies the journal to the index, which corrects the totals too. Unless all
// is set, it leaves a segment that is still short.
func (f Folder) Fold(ctx context.Context, all bool) error {
	return f.locked(ctx, func() error {
		if err := f.fold(ctx, all, false); err != nil {
			return err
		}
		// Were this cut short at Close, short commands might never get it done.
		err := f.Root.WithIndex(ctx, func(x *index.Index) error { return x.Compact(context.WithoutCancel(ctx), false) })
		if fsys.Full(err) {
			return nil
		}
		return err
	})
}

// Compact folds, and gives the index's free space back.
func (f Folder) Compact(ctx context.Context) error {
	return f.locked(ctx, func() error {
		if err := f.fold(ctx, true, false); err != nil {
			return err
		}
		return f.Root.WithIndex(ctx, func(x *index.Index) error { return x.Compact(ctx, true) })
	})
}

// Rebuild replaces the database with what can be read of it and of the journal.
// A resync is then due.
func (f Folder) Rebuild(ctx context.Context) error {
	return f.locked(ctx, func() error {
		var from journal.Position
		err := f.Writer.Hold(ctx, func(tx *txn.Tx) (err error) {
			if from, err = tx.Unfolded(); err != nil {
				return err
			}
			// The fold that follows sets the totals to those of what is left.
			tx.State.AskResync(journal.IndexLost | journal.TotalsLost)
			return tx.Save()
		})
		if err == nil {
			err = f.Root.WithIndex(ctx, func(x *index.Index) error { return x.Rebuild(from, true) })
		}
		if err == nil {
			err = f.fold(ctx, true, true)
		}
		return err
	})
}

// locked runs work under the fold lock, and asks for a resync if it meets damage.
func (f Folder) locked(ctx context.Context, work func() error) error {
	return f.Root.Holding(ctx, layout.FoldLock, func() error {
		err := f.Root.Probe(ctx, layout.IndexLock) // Lest a fold be planned in vain.
		if err == nil {
			err = work()
		}
		if errors.Is(err, query.ErrDamaged) {
			_ = f.Writer.AskResync(ctx, journal.IndexLost, err.Error()) // Else the next to meet it does.
		}
		return err
	})
}

// fold folds the segment that was left sealed, if any, and then the active one.
func (f Folder) fold(ctx context.Context, all, salvage bool) error {
	for leftOver := true; leftOver; {
		var segment journal.Position
		var due bool
		err := f.Writer.Hold(ctx, func(tx *txn.Tx) (err error) {
			segment, err = tx.Unfolded()
			leftOver = segment.Seq < tx.State.Seq
			if due = all || leftOver || tx.FoldDue(); err == nil && due {
				err = tx.Seal(segment)
			}
			return err
		})
		if err != nil || !due {
			return err
		}
		start := time.Now()
		var last journal.State
		var counted journal.Totals
		err = f.Root.WithIndex(ctx, func(x *index.Index) (err error) {
			last, counted, err = x.Fold(segment, salvage)
			return err
		})
		if err == nil {
			err = f.Writer.Hold(ctx, func(tx *txn.Tx) error { return tx.Retire(segment, &last, counted) })
		}
		if err != nil {
			return err
		}
		f.Root.Log.Debug("folded the journal", "segment", segment.Seq, "took", time.Since(start))
	}
	return nil
}
