package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// checkWait is how long a question waits for a resync that is only a
// precaution, as after a restart, before it is answered from the index as it is.
const checkWait = 2 * time.Second

// AskResync makes a resync due. See journal.State.AskResync.
func (s *Store) AskResync(lost journal.Flags, why string) error {
	return s.write(inBackground, s.patience(), func(tx *Tx) error {
		tx.askResync(lost, why)
		return tx.Save()
	})
}

func (s *Store) startHealing(lost bool) {
	if s.opts.Heal == nil || !s.chores.heal.ready() {
		return
	}
	s.start(&s.chores.heal, "resync", func(ctx context.Context) error {
		// Leave it to whoever is at it already.
		l, err := s.hold(ctx, resyncLock, 0, inBackground)
		if err != nil {
			return err
		}
		if err := l.Unlock(); err != nil {
			return err
		}
		return s.healWithRoom(ctx, lost)
	})
}

// mend carries out the resync that cause calls for.
func (s *Store) mend(ctx context.Context, cause error) error {
	if s.readOnly {
		return fmt.Errorf("%w; run fcache fsck as a user who may write to %s", cause, s.Root())
	}
	if !errors.Is(cause, errResyncFirst) {
		// If a resync is under way, cause may be just what it is mending.
		if err := s.heal(ctx); err != nil {
			return err
		}
		if _, err := s.Audit(); err == nil && errors.Is(cause, query.ErrDamaged) {
			return nil
		}
		if err := s.AskResync(journal.IndexLost, cause.Error()); err != nil {
			return err
		}
	}
	if s.opts.Heal == nil {
		return cause
	}
	return s.heal(ctx)
}

func (s *Store) heal(ctx context.Context) error {
	if s.opts.Heal == nil {
		return nil
	}
	err := s.opts.Heal(ctx, s.Root())
	if errors.Is(err, ErrNoCache) || errors.Is(err, ErrForeignDir) || errors.Is(err, errSettings) {
		// This handle had the cache open, so it is being removed. That is for the
		// write to put right, as it does when any of its files is gone.
		if _, statErr := s.Settings(); statErr == nil {
			return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
		}
	}
	return err
}

// healWithRoom evicts from a full disk for the resync if the index or the totals
// are lost, and not for one that is only a precaution.
func (s *Store) healWithRoom(ctx context.Context, lost bool) error {
	if !lost {
		return s.heal(ctx)
	}
	return s.withUpkeepRoom(0, func() error { return s.heal(ctx) })
}

// mending runs f, and again after a resync if it meets damage.
func (s *Store) mending(ctx context.Context, f func() error) error {
	err := f()
	for try := 0; errors.Is(err, query.ErrDamaged) && try < maxMends; try++ {
		if err := s.mend(ctx, err); err != nil {
			return err
		}
		err = f()
	}
	return err
}

// State returns the shared state, with this handle's counts in it. If the
// write lock is not to be had at once it does without, so that a question is
// never held up by a stuck writer.
func (s *Store) State() (st journal.State, err error) {
	err = s.write(byCaller, flushWait, func(tx *Tx) error {
		tx.noticeLostIndex()
		err := tx.flushTally()
		if err == nil && tx.State != tx.log.Last.State {
			err = tx.Save()
		}
		st = tx.State
		return err
	})
	if errors.Is(err, ErrReadOnly) || errors.Is(err, ErrLockTimeout) {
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

// Audit checks the index and the journal against each other.
func (s *Store) Audit() (audit query.Audit, err error) {
	err = s.asking(func(c *config) (err error) {
		if audit, err = c.index.Audit(); err == nil && !s.idleFileIsSound(c, audit.End) {
			err = fmt.Errorf("%w: %w", query.ErrDamaged, journal.ErrDamaged)
		}
		return err
	})
	return audit, err
}

// idleFileIsSound reports whether the journal's other file than that of end is
// there, and is empty or holds the segment before.
func (s *Store) idleFileIsSound(c *config, end journal.Position) bool {
	idle, skip := journal.Position{Chain: end.Chain, Seq: end.Seq - 1}, func(journal.Op) {}
	if r, err := c.journal.ReadSegment(idle, skip); err == nil && r.State.Has(journal.Sealed) {
		return true
	}
	// It is opened, as on NFS stat alone answers from memory.
	f, err := s.fs.Open(tree.Journal(idle.Seq), fsys.Read)
	if err != nil {
		return !fsys.Absent(err)
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || info.Size == 0 {
		return true
	}
	now, err := c.journal.ReadSegment(end, skip)
	return err != nil || now.State.Has(journal.Sealed) // Then the file is idle no more.
}

// Repair is Write for many repairs in a row. It waits for each fold that it makes
// due, which keeps the journal, and so fsck's memory, to half of what writers may.
func (s *Store) Repair(ctx context.Context, f func(*Tx) error) error {
	var due bool
	err := s.Write(func(tx *Tx) error {
		defer func() { due = tx.backlog() >= foldDue }()
		return f(tx)
	})
	if err == nil && due {
		// The repairs stand. If folding fails, so will the fold that ends the run.
		_ = s.folding(ctx, forever, func() error { return s.foldAndTidy(foldDue) })
	}
	return err
}
