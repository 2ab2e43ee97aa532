package engine

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

const (
	// stateWait is how long a question waits for a queue of writers before it takes
	// them for stuck, and does without the lock.
	stateWait = 300 * time.Millisecond
	// checkWait is how long it helps with a resync that is only a precaution, as
	// after a restart, before it is answered from the index as it is.
	checkWait = 2 * time.Second
)

// State returns the shared state, with this handle's counts in it unless a writer
// is stuck.
func (e *Engine) State(ctx context.Context) (st journal.State, err error) {
	err = e.Write(wait.AtMost(e.Limit(ctx), stateWait), func(tx *txn.Tx) error {
		defer func() { st = tx.State }()
		tx.NoticeLostIndex()
		if err := e.hits.Flush(tx); err != nil {
			return err
		}
		return tx.Save()
	})
	switch {
	case errors.Is(err, layout.ErrReadOnly), errors.Is(err, lockmode.ErrTimeout):
		st, err = e.Root.Config().Journal.Peek()
		st.Counters.StoreFailures += e.unrecorded.Load()
	case fsys.Full(err) && st.Chain != 0:
		err = nil
	}
	return st, err
}

// ResetCounters starts them again, without what this handle has counted so far.
func (e *Engine) ResetCounters(ctx context.Context) error {
	return e.Write(ctx, func(tx *txn.Tx) error {
		if err := e.hits.Flush(tx); err != nil {
			return err
		}
		tx.State.Counters, tx.State.CountedFrom = journal.Counters{}, time.Now().Unix()
		return tx.Save()
	})
}

// SettledState is State after any resync that is due.
func (e *Engine) SettledState(ctx context.Context) (journal.State, error) {
	ctx = e.Limit(ctx)
	st, err := e.State(ctx)
	if err != nil || !st.Has(journal.ResyncDue) || e.Root.ReadOnly {
		return st, err
	}
	if !st.Has(journal.TotalsLost | journal.IndexLost) {
		brief, cancel := context.WithTimeout(ctx, checkWait)
		defer cancel()
		_ = e.resync(wait.AtMost(brief, wait.Moment), false) // Another process, or the background, goes on with it.
	} else if err := e.resync(ctx, true); err != nil && !fsys.Full(err) {
		// On a full disk a stale answer serves better than none: it is how the user
		// finds what to delete.
		return st, err
	}
	return e.State(ctx)
}
