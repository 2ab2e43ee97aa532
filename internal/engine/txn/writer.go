// Package txn holds the write lock, under which the tree and the journal agree.
// Nothing in it waits while the lock is held. docs/design.md gives the order of
// writes.
package txn

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/lockmode"
)

// Hooks let the rest of a handle follow its Writer. Neither may wait.
type Hooks struct {
	// Recorded is told of each frame that is appended between two positions.
	Recorded func(from, to journal.Position, ops journal.Ops)
	// Released is told, after each hold, what the journal then said, and whether a fold is due.
	Released func(st *journal.State, foldDue bool)
}

// Writer is one handle's way to the write lock. It is safe for concurrent use.
type Writer struct {
	tx Tx // guarded by the write lock's turn
	// behindSince is when the folds were first seen to be behind, while they are.
	behindSince atomic.Pointer[time.Time]
}

// NewWriter returns the Writer of a cache, and touches nothing.
func NewWriter(root *layout.Root, hooks Hooks) *Writer {
	w := &Writer{tx: Tx{Root: root, hooks: hooks}}
	w.tx.kept.turn, w.tx.kept.log = root.Turn(layout.WriteLock), &w.tx.log
	w.tx.kept.ghosts = &w.tx.ghosts
	w.tx.freeing.slots = make(chan struct{}, maxFreeing)
	return w
}

// Hold runs f under the write lock. No code of a user's may run in f.
func (w *Writer) Hold(ctx context.Context, f func(*Tx) error) error {
	return w.holdInTurn(ctx, false, f)
}

// HoldRefreshed is a quicker Hold for a call that has had layout.Root.Refresh
// succeed, which shows that the root is still in place.
func (w *Writer) HoldRefreshed(ctx context.Context, f func(*Tx) error) error {
	return w.holdInTurn(ctx, true, f)
}

func (w *Writer) holdInTurn(ctx context.Context, refreshed bool, f func(*Tx) error) error {
	tx := &w.tx
	if tx.Root.ReadOnly {
		return layout.ErrReadOnly
	}
	if err := tx.kept.turn.Take(ctx); err != nil {
		return err
	}
	defer tx.kept.turn.Release()
	if w.Braking() > 0 {
		time.Sleep(brake)
	}
	err := w.hold(ctx, refreshed, f)
	if tx.lostLock && !errors.Is(err, lockmode.ErrTimeout) {
		// Taking the lock asks for the resync; if not now, then at the next write.
		_ = w.hold(ctx, false, func(*Tx) error { return nil })
	}
	return err
}

func (w *Writer) hold(ctx context.Context, refreshed bool, f func(*Tx) error) (err error) {
	tx := &w.tx
	for rightLock := false; !rightLock; {
		if tx.Conf = tx.Root.Config(); tx.kept.tryLock(tx.Conf, refreshed) {
			tx.lock = &tx.kept
		} else if tx.lock, err = tx.Conf.Take(ctx, layout.WriteLock); err != nil {
			tx.kept.close()
			return err
		}
		if rightLock, err = tx.begin(); err != nil || !rightLock {
			tx.release()
			tx.kept.close()
		}
		if err != nil {
			return err
		}
	}
	defer w.end()
	return f(tx)
}

func (w *Writer) end() {
	tx := &w.tx
	if tx.release(); tx.kept.timer == nil {
		tx.kept.close()
	}
	if tx.backlog() < foldsBehind {
		w.behindSince.Store(nil)
	} else if w.behindSince.Load() == nil {
		w.behindSince.Store(new(time.Now()))
	}
	tx.hooks.Released(&tx.log.Last.State, tx.FoldDue())
}

// Braking returns for how much longer writes give way to a fold that is behind.
func (w *Writer) Braking() time.Duration {
	if since := w.behindSince.Load(); since != nil {
		return max(brakeTime-time.Since(*since), 0)
	}
	return 0
}

func (tx *Tx) release() {
	if tx.lock != &tx.kept {
		tx.log.Close()
		tx.ghosts.close()
	}
	if err := tx.lock.Unlock(); err != nil {
		tx.lostLock = tx.lostLock || errors.Is(err, lockmode.ErrLost)
		tx.Root.Log.Warn("could not release the write lock", "error", err)
	}
	tx.freeing.start()
}

// StopKeeping says that the handle is closing, so that no file is kept open for a later write.
func (w *Writer) StopKeeping() { w.tx.kept.closing.Store(true) }

// Flush returns once the files that were removed have given their blocks back,
// and closes what is kept open, unless a write is under way.
func (w *Writer) Flush() {
	w.tx.freeing.wait()
	if kept := &w.tx.kept; kept.turn.TryTake() {
		kept.close()
		kept.turn.Release()
	}
}

// AskResync makes a resync due. See journal.State.AskResync.
func (w *Writer) AskResync(ctx context.Context, lost journal.Flags, why string) error {
	return w.Hold(ctx, func(tx *Tx) error {
		tx.AskResync(lost, why)
		return tx.Save()
	})
}
