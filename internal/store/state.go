package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// checkWait is how long a question waits for a resync that is only a
// precaution, as after a restart, before it is answered from the index as it is.
const checkWait = 2 * time.Second

// State returns the shared state, with this handle's counts in it. If the
// write lock is not to be had at once it does without, so that a question is
// never held up by a stuck writer.
func (s *Store) State() (st journal.State, err error) {
	// The handle's other goroutines may be waiting for that writer too.
	ctx, cancel := context.WithTimeout(context.Background(), 2*flushWait)
	defer cancel()
	err = s.write(ctx, byCaller, flushWait, func(tx *Tx) error {
		tx.noticeLostIndex()
		err := tx.flushTally()
		if err == nil && tx.State != tx.log.Last.State {
			err = tx.Save()
		}
		st = tx.State
		return err
	})
	if errors.Is(err, ErrReadOnly) || errors.Is(err, ErrLockTimeout) || errors.Is(err, context.DeadlineExceeded) {
		return s.PeekState()
	}
	if fsys.Full(err) && st.Chain != 0 {
		return st, nil
	}
	return st, err
}

// PeekState returns the shared state without a lock. It may include a write
// that is under way.
func (s *Store) PeekState() (journal.State, error) {
	var log journal.Log
	defer log.Close()
	err := log.Open(s.conf.Load().journal, fsys.Read)
	for pause := time.Millisecond; errors.Is(err, journal.ErrDamaged); pause *= 4 {
		if pause > 100*time.Millisecond {
			return journal.State{}, fmt.Errorf("%s: %w; run fcache fsck", s.Root(), err)
		}
		time.Sleep(pause) // A frame may be half written.
		err = log.Open(s.conf.Load().journal, fsys.Read)
	}
	return log.Last.State, err
}

// SettledState is State after any resync that is due.
func (s *Store) SettledState(ctx context.Context) (journal.State, error) {
	st, err := s.State()
	if err != nil || !st.Has(journal.ResyncDue) || s.readOnly {
		return st, err
	}
	wait, needed := ctx, st.Has(journal.TotalsLost|journal.IndexLost)
	if !needed {
		var cancel context.CancelFunc
		wait, cancel = context.WithTimeout(ctx, checkWait)
		defer cancel()
	}
	// On a full disk a stale answer serves better than none: it is how the
	// user finds what to delete.
	if err := s.healWithRoom(wait, needed); err != nil && needed && !fsys.Full(err) {
		return st, err
	}
	return s.State()
}
