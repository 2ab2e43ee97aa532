package txn

import (
	"cmp"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
)

// A fold is due when the active segment's backlog reaches backlogLimit. A fold
// of a large index rewrites most of its pages however few the records, so it
// pays to wait; but whoever asks the index something reads the whole segment.
const (
	backlogLimit = 1 << 16
	segmentLimit = 8 << 20

	frameCost = 16
	// handleCost keeps the journal short under commands that each write once.
	handleCost = backlogLimit / 512
	// bytesPerRereadCost charges a write for having had to read the segment, so
	// that a few such reads bring on the fold that makes them cheap.
	bytesPerRereadCost = 256
	// usesPerFrame keeps the last frame, which every writer reads, small.
	usesPerFrame = 2048

	// At foldsBehind times the limit uses are dropped, and each write is put off
	// for brake, which lets a fold catch up. One that has not within brakeTime is
	// stuck, and writers go on without it.
	foldsBehind = 2
	brake       = time.Millisecond
	brakeTime   = 3 * time.Second
)

// writeCost has a small cache fold every 4,096 writes, and one of half a
// million entries or more every 32,768, which bounds the memory that folds take.
func writeCost(entries int64) int64 { return min(max((1<<20)/max(entries, 1), 2), 16) }

// backlog returns how many folds' worth the active segment holds.
func (tx *Tx) backlog() int64 {
	return max(tx.log.Last.State.Backlog/backlogLimit, tx.End().Offset/segmentLimit)
}

// FoldDue reports whether the active segment should be folded.
func (tx *Tx) FoldDue() bool { return tx.backlog() > 0 }

// NoteReread notes that the active segment was read for a write's sake.
func (tx *Tx) NoteReread() { tx.State.Backlog += tx.End().Offset / bytesPerRereadCost }

// RecordUses journals when some entries were used, and saves State.
func (tx *Tx) RecordUses(used map[entry.ID]int64) error {
	ops, n := tx.ops[:0], 0
	for id, at := range tx.inOrderOfUse(used) {
		if n == usesPerFrame {
			if err := tx.record(ops, journal.Done); err != nil {
				return err
			}
			ops, n = ops[:0], 0
		}
		if tx.backlog() >= foldsBehind {
			break
		}
		var moment journal.Moment
		if tx.State.Saw(at); tx.Conf.Evict == settings.Reuse {
			moment = tx.State.Policy.NextUse(tx.State.Totals.Entries)
		}
		// In a small cache the uses of a segment mostly repeat, and fold into few
		// changes, so every other one is free.
		if ops, n = ops.RankedUse(id, at, moment), n+1; n%2 == 1 || tx.State.Totals.Entries >= backlogLimit/2 {
			tx.State.Backlog++
		}
	}
	return tx.record(ops, journal.Done)
}

// inOrderOfUse sorts uses for the one policy to which their order in the journal matters.
func (tx *Tx) inOrderOfUse(used map[entry.ID]int64) iter.Seq2[entry.ID, int64] {
	if tx.Conf.Evict != settings.Reuse {
		return maps.All(used)
	}
	return func(yield func(entry.ID, int64) bool) {
		for _, id := range slices.SortedFunc(maps.Keys(used), func(a, b entry.ID) int { return cmp.Compare(used[a], used[b]) }) {
			if !yield(id, used[id]) {
				return
			}
		}
	}
}

// Unfolded returns the start of the first segment that is not known to be folded.
// That is the active one, unless a fold was left unfinished.
func (tx *Tx) Unfolded() (journal.Position, error) {
	leftOver, err := tx.log.Unfolded()
	if errors.Is(err, journal.ErrDamaged) {
		err = tx.log.DropFolded() // If the lost file mattered, the fold notices.
	}
	from := journal.Position{Chain: tx.State.Chain, Seq: tx.State.Seq}
	if leftOver {
		from.Seq--
	}
	return from, err
}

// Seal makes sure that a segment from Unfolded has ended, and the next begun.
func (tx *Tx) Seal(segment journal.Position) error {
	if segment.Seq < tx.State.Seq {
		if tx.End().Offset > 0 {
			return nil
		}
		return tx.record(nil, journal.Done) // Readers need the segment after a folded one to be begun.
	}
	if err := tx.lock.Check(); err != nil {
		return err
	}
	return tx.log.Seal(tx.State)
}

// Retire drops a folded segment. Its last state should have the totals that
// the index counted; outside edits can make them drift, and that is taken out.
func (tx *Tx) Retire(segment journal.Position, last *journal.State, counted journal.Totals) error {
	st := &tx.State
	if st.Chain != segment.Chain || st.Seq != segment.Seq+1 {
		return nil
	}
	if drift := counted.Minus(last.Totals.Minus(last.Drift)); last.Has(journal.Sealed) && last.Clears == st.Clears && drift != st.Drift {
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
