package store

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
)

// A fold is due when the active segment's backlog reaches backlogLimit. A fold
// of a large index rewrites most of its pages however few the records, so it
// pays to wait; but whoever asks the index something reads the whole segment.
const (
	backlogLimit = 1 << 16
	maxSegment   = 8 << 20

	frameCost = 16
	// handleCost keeps the journal short under commands that each write once.
	handleCost = backlogLimit / 512
	// bytesPerRereadCost charges for reading the segment under the write lock,
	// so that a few such reads bring on the fold that makes them cheap.
	bytesPerRereadCost = 256

	// These are levels of Tx.backlog. At overload, writers wait for the fold
	// and uses are dropped, which bounds the journal.
	foldDue  = 1
	overload = 2
)

// writeCost has a small cache fold every 4,096 writes, and one of half a
// million entries or more every 32,768, which bounds the memory that folds take.
func writeCost(entries int64) int64 { return min(max((1<<20)/max(entries, 1), 2), 16) }

// useCost is that of the nth use in a frame. In a small cache the uses of a
// segment mostly repeat, and fold into few changes, so every other one is free.
func useCost(entries int64, n int) int64 {
	if entries < backlogLimit/2 {
		return int64(n % 2)
	}
	return 1
}

// backlog returns how many folds' worth the active segment holds.
func (tx *Tx) backlog() int64 {
	return max(tx.log.Last.State.Backlog/backlogLimit, tx.log.End().Offset/maxSegment)
}

func (s *Store) startFold() {
	if s.chores.fold.ready() {
		s.start(&s.chores.fold, "fold the journal", func(ctx context.Context) error {
			return s.folding(ctx, 0, func() error { return s.foldAndTidy(foldDue) })
		})
	}
}

// foldNow makes a writer wait for the folds to catch up. If they cannot, the
// write goes ahead all the same.
func (s *Store) foldNow(ctx context.Context) {
	if !s.chores.wait.ready() {
		return
	}
	if err := s.folding(ctx, s.patience(), func() error { return s.foldWithRoom(overload, false) }); err != nil && ctx.Err() == nil {
		s.Log.Warn("could not fold the journal", "dir", s.Root(), "error", err)
		s.chores.wait.rest(max(restWhenFailed, s.patience()))
	}
}

// Fold applies the whole journal to the index, which corrects the totals too.
func (s *Store) Fold(ctx context.Context) error {
	return s.folding(ctx, s.patience(), func() error { return s.foldAndTidy(0) })
}

// Compact folds, and gives the index's free space back.
func (s *Store) Compact(ctx context.Context) error {
	return s.mending(ctx, func() error {
		return s.folding(ctx, forever, func() error {
			if err := s.fold(0, false); err != nil {
				return err
			}
			return s.conf.Load().index.Compact(ctx, true)
		})
	})
}

// folding runs f under the fold lock, and asks for a resync if it meets damage.
func (s *Store) folding(ctx context.Context, timeout time.Duration, f func() error) error {
	l, err := s.hold(ctx, foldLock, timeout, inBackground)
	if err != nil {
		return err
	}
	defer l.Unlock() //nolint:errcheck // Each step of a fold checks that it still follows the last.
	if err = f(); errors.Is(err, query.ErrDamaged) {
		_ = s.AskResync(journal.IndexLost, err.Error()) // Else the next to meet it does.
	}
	return err
}

func (s *Store) foldAndTidy(level int64) error {
	if err := s.foldWithRoom(level, false); err != nil {
		return err
	}
	s.sweepTemporaries()
	// Were this cut short at Close, short commands might never get it done.
	if err := s.conf.Load().index.Compact(context.Background(), false); !fsys.Full(err) {
		return err
	}
	return nil
}

// foldWithRoom evicts from a full disk what the index needs, which is seldom as
// much as the journal will give back.
func (s *Store) foldWithRoom(level int64, salvage bool) error {
	return s.withUpkeepRoom(s.journalSize()/4, func() error { return s.fold(level, salvage) })
}

// fold folds the segment that a dead process left sealed, if any, and then the
// active one if its backlog is at level.
func (s *Store) fold(level int64, salvage bool) error {
	for {
		var segment journal.Position
		var leftOver bool
		err := s.upkeep(inBackground, func(tx *Tx) (err error) {
			segment, leftOver, err = tx.seal(level)
			return err
		})
		if err != nil || segment.Chain == 0 {
			return err
		}
		start := time.Now()
		last, counted, err := s.conf.Load().index.Fold(segment, salvage)
		if err != nil {
			return err
		}
		err = s.upkeep(inBackground, func(tx *Tx) error { return tx.retire(segment, &last, counted) })
		s.Log.Debug("folded the journal", "segment", segment.Seq, "took", time.Since(start))
		if err != nil || !leftOver {
			return err
		}
	}
}

// seal returns the segment to fold, if there is one.
func (tx *Tx) seal(level int64) (segment journal.Position, leftOver bool, err error) {
	leftOver, err = tx.log.Unfolded()
	if errors.Is(err, journal.ErrDamaged) {
		err = tx.log.DropFolded() // If the lost file mattered, the fold notices.
	}
	switch {
	case err != nil || !leftOver && tx.backlog() < level:
		return segment, false, err
	case !leftOver:
		if err = tx.lock.Check(); err == nil {
			err = tx.log.Seal(tx.State)
		}
	case tx.log.End().Offset == 0:
		err = tx.Save() // Readers need the segment after a folded one to be begun.
	}
	end := tx.log.End()
	return journal.Position{Chain: end.Chain, Seq: end.Seq - 1}, leftOver, err
}

// retire drops a folded segment. Its last state should have the totals that
// the index counted; outside edits can make them drift, and that is taken out.
func (tx *Tx) retire(segment journal.Position, last *journal.State, counted journal.Totals) error {
	st := &tx.State
	if st.Chain != segment.Chain || st.Seq != segment.Seq+1 {
		return nil
	}
	drift := counted.Minus(last.Totals.Minus(last.Drift))
	if last.Has(journal.Sealed) && last.Clears == st.Clears && drift != st.Drift {
		st.Totals, st.Drift = st.Totals.Minus(st.Drift).Plus(drift), drift
		if err := tx.Save(); err != nil {
			return err
		}
	}
	if err := tx.lock.Check(); err != nil {
		return err
	}
	return tx.log.DropFolded()
}

// RebuildIndex replaces the database with what can be read of it and of the
// journal. A resync is then due.
func (s *Store) RebuildIndex(ctx context.Context) error {
	return s.folding(ctx, forever, func() error {
		var from journal.Position
		err := s.upkeep(byCaller, func(tx *Tx) error {
			leftOver, err := tx.log.Unfolded()
			if err != nil && !errors.Is(err, journal.ErrDamaged) {
				return err
			}
			if from = (journal.Position{Chain: tx.State.Chain, Seq: tx.State.Seq}); leftOver {
				from.Seq--
			}
			// The fold that follows sets the totals to those of what is left.
			tx.State.AskResync(journal.IndexLost | journal.TotalsLost)
			return tx.Save()
		})
		if err == nil {
			err = s.withUpkeepRoom(0, func() error { return s.conf.Load().index.Rebuild(from, true) })
		}
		if err == nil {
			err = s.foldWithRoom(0, true)
		}
		return err
	})
}
