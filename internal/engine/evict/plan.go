package evict

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

const (
	// passTime is how long a victim that could not be removed is left alone.
	passTime = time.Minute
	// maxPassed bounds the memory for such victims to some megabytes.
	maxPassed = 1 << 16
	// maxPassedInSweep bounds the time that a write gives to them unasked.
	maxPassedInSweep = 64
)

// Plan is the eviction of one call, which may take several holds of the lock.
type Plan struct {
	// Spare is being written, and is no victim.
	Spare entry.ID
	// NoSweep has a write leave the expired entries that it does not need to go.
	NoSweep bool
	// Swept says that dead processes have left nothing whose removal would help.
	Swept bool
	// Freed is the disk that its victims took.
	Freed int64

	measured  bool
	owed      int64 // what min-free asks, as first measured
	passed    int
	stuck     error // why the last of those could not be removed
	lookAgain bool  // the victims that other calls passed over have had another chance
}

// Admit makes a change that stores an entry, and evicts what that takes. The
// entry's file is on the volume already.
func (q *Queue) Admit(tx *txn.Tx, p *Plan, c txn.Change) (err error) {
	need, err := overLimits(tx, journal.TotalsOf(&c.Record.Header).Minus(c.Old))
	if err == nil {
		need.Disk, err = q.space.shortage(tx, p, 0, 0)
	}
	if need.Disk -= c.Old.Disk; err != nil {
		return err
	}
	return q.evict(tx, p, need, &c)
}

// Trim evicts until the cache is within its limits, and keeps min-free unless
// that would be in vain.
func (q *Queue) Trim(tx *txn.Tx, p *Plan) error {
	need, err := overLimits(tx, journal.Totals{})
	if err == nil {
		need.Disk, err = q.space.shortage(tx, p, 0, 0)
	}
	if err != nil && !errors.Is(err, ErrMinFree) {
		return err
	}
	return q.evict(tx, p, need, nil)
}

// Reserve keeps min-free for size bytes that are about to be written, unless it
// cannot be kept for those and the rest that is known to come. The value that they
// replace counts as gone, as nothing else need go for its room.
func (q *Queue) Reserve(tx *txn.Tx, p *Plan, size, rest int64) error {
	short, err := q.space.shortage(tx, p, size, rest)
	if err != nil {
		return err
	}
	if old, _ := tx.Current(p.Spare); old.Whole { // Else Admit deals with it.
		short -= journal.TotalsOf(old.Header).Disk
	}
	if err = q.Free(tx, p, short); errors.Is(err, ErrNoVictims) {
		return nil
	}
	return err
}

// Free evicts entries that take size bytes of disk.
func (q *Queue) Free(tx *txn.Tx, p *Plan, size int64) error {
	return q.evict(tx, p, journal.Totals{Disk: size}, nil)
}

func overLimits(tx *txn.Tx, growth journal.Totals) (journal.Totals, error) {
	if c := tx.Conf; (c.MaxSize > 0 || c.MaxEntries > 0) && tx.State.Has(journal.TotalsLost) {
		return journal.Totals{}, ErrResyncFirst
	}
	return tx.Conf.Excess(tx.State.Totals.Plus(growth)), nil
}

// evict removes one hold's victims and then, if they free need, makes the change then.
func (q *Queue) evict(tx *txn.Tx, p *Plan, need journal.Totals, then *txn.Change) error {
	if len(q.passed) > 0 && time.Since(q.passedAt) > passTime {
		q.forgetPassed()
	}
	more, err := q.pick(tx, need, p.Spare, then != nil && !p.NoSweep && p.passed < maxPassedInSweep)
	if len(q.passed) > 0 && errors.Is(err, ErrNoVictims) || len(q.passed) > maxPassed && need.Positive() {
		if q.forgetPassed(); p.stuck == nil && !p.lookAgain {
			p.lookAgain = true
			return ErrMore
		} else if p.stuck != nil {
			return fmt.Errorf("the cache cannot keep its limits, as the entries that it could evict cannot be removed: %w", p.stuck)
		}
	}
	if more {
		then = nil
	}
	victims := len(q.victims)
	if err != nil || victims == 0 && then == nil {
		return err
	}
	q.rank(tx, then)
	q.leaveGhosts(tx)
	if q.noteAge(tx); then != nil {
		q.victims = append(q.victims, *then)
	}
	defer clear(q.victims) // They hold on to the value that is being stored.
	end := tx.End()
	err = tx.Apply(q.victims)
	var freed int64
	for _, c := range q.victims[:victims] {
		if c.Done {
			freed += c.Old.Disk
		}
	}
	p.Freed += freed
	switch stuck, _ := errors.AsType[*txn.StuckError](err); {
	case stuck != nil:
		q.passOver(p, stuck)
		more = true
	case err != nil:
		return err
	case more && tx.End() == end: // The next hold would pick them again.
		return fmt.Errorf("the journal has no room to record evictions: %w", syscall.ENOSPC)
	}
	if q.space.credit(tx, p, freed, err == nil); more {
		return ErrMore
	}
	return nil
}

func (q *Queue) passOver(p *Plan, stuck *txn.StuckError) {
	if len(q.passed) == 0 {
		q.passedAt = time.Now()
	}
	for _, id := range stuck.IDs {
		q.passed[id] = true
	}
	if p.stuck == nil {
		q.root.Log.Warn("passing over entries that cannot be removed", "count", len(q.passed), "error", stuck.Err)
	}
	p.passed, p.stuck = p.passed+len(stuck.IDs), stuck
}

func (q *Queue) forgetPassed() {
	clear(q.passed)
	for i := range q.heaps {
		q.heaps[i].current = nil
	}
}
