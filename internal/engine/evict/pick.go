package evict

import (
	"errors"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
)

const (
	// MaxVictims bounds one hold of the write lock to some milliseconds.
	MaxVictims = 256
	// sweepPerWrite expired entries go with each write, needed or not. More
	// than one, so that the sweep outruns the writes.
	sweepPerWrite = 4
	// MendInterval bounds the work that a host whose clock stays wrong makes for others.
	MendInterval = time.Minute
)

// picker chooses the entries that one hold of the write lock removes.
type picker struct {
	*Queue
	tx    *txn.Tx
	spare entry.ID
	// need is what has still to be freed.
	need journal.Totals
}

// pick fills q.victims with entries that free need and, if sweep is set, with a
// few expired or idle ones besides. more says that they are too many for one hold.
func (q *Queue) pick(tx *txn.Tx, need journal.Totals, spare entry.ID, sweep bool) (more bool, err error) {
	p := picker{q, tx, spare, need}
	if q.victims, q.ranked = q.victims[:0], q.ranked[:0]; tx.State.Has(journal.IndexLost) {
		if need.Positive() {
			err = ErrResyncFirst
		}
		return false, err
	}
	if need.Positive() && tx.State.Ahead() && time.Since(q.mendedAt) > MendInterval {
		q.mendedAt = time.Now()
		return false, ErrTimesFirst
	}
	// While a resync is due, the index may have the expiry of a value that was replaced.
	st := &tx.State
	sweep = sweep && !st.Has(journal.ResyncDue)
	nextDeadline, oldestUse := st.NextDeadline, st.OldestUse
	if nextDeadline != entry.Never {
		nextDeadline, err = p.expired(query.ByDeadline, nextDeadline, time.Now().UnixNano(), sweep)
	}
	if maxIdle := tx.Conf.MaxIdle; err == nil && maxIdle > 0 {
		oldestUse, err = p.expired(query.ByUse, oldestUse, st.IdleUpTo(time.Now().UnixNano(), maxIdle), sweep)
	}
	if err == nil && p.need.Positive() {
		err = p.byPolicy()
	}
	if err == nil {
		st.NextDeadline, st.OldestUse = nextDeadline, oldestUse
	}
	return p.need.Positive(), err
}

// candidates is w.ascend without the entries that are picked or passed over.
func (p *picker) candidates(w *window, yield func(query.Ranked) bool) {
	for row := range w.ascend {
		if p.passed[row.ID] {
			delete(w.rows, row.ID)
		} else if !slices.ContainsFunc(p.victims, func(c txn.Change) bool { return c.ID == row.ID }) && !yield(row) {
			return
		}
	}
}

func (p *picker) take(row query.Ranked, counts journal.Counters) {
	p.victims, p.need = append(p.victims, txn.Change{ID: row.ID, Old: row.Room, Counts: counts}), p.need.Minus(row.Room)
}

// expired picks the entries whose times in a heap are up to a limit. It is given, and
// returns, a time that is no later than that of any other.
func (p *picker) expired(order query.Order, next, limit int64, sweep bool) (int64, error) {
	wanted := func() bool {
		return p.need.Positive() && len(p.victims) < MaxVictims || sweep && len(p.victims) < sweepPerWrite
	}
	if next > limit || !wanted() {
		return next, nil
	}
	w, enough := p.window(p.tx, order), false
	if next = entry.Never; w != nil {
		p.candidates(w, func(row query.Ranked) bool {
			enough = row.Priority > limit || !wanted()
			if enough || row.ID == p.spare || order == query.ByUse && p.uses.Has(row.ID) {
				next = min(next, row.Priority)
			} else {
				p.take(row, journal.Counters{Expiries: 1})
			}
			return !enough
		})
	}
	if w == nil || !enough && !w.whole() {
		return next, p.usedUp(p.tx, order, p.need.Positive())
	}
	return next, nil
}

// byPolicy picks by the cache's policy.
func (p *picker) byPolicy() error {
	switch p.tx.Conf.Evict {
	case settings.FIFO:
		return p.allInOrder(query.ByAge)
	case settings.Reuse:
		return p.byReuse()
	}
	return p.byLastUse()
}

// byLastUse has this handle record its uses if it has read a victim; but only once, or
// busy readers could keep a write from ever ending.
func (p *picker) byLastUse() error {
	picked, need := len(p.victims), p.need
	err := p.allInOrder(query.ByUse)
	if !slices.ContainsFunc(p.victims[picked:], func(c txn.Change) bool { return p.uses.Has(c.ID) }) {
		return err
	}
	if err := p.uses.Flush(p.tx); err != nil && !fsys.Full(err) {
		return err
	}
	p.victims, p.need = p.victims[:picked], need
	return p.allInOrder(query.ByUse)
}

// allInOrder is inOrder for a heap that has every entry.
func (p *picker) allInOrder(order query.Order) error {
	if enough, err := p.inOrder(order, entry.Never); enough || err != nil || len(p.victims) > 0 {
		return err
	}
	return ErrNoVictims
}

// inOrder picks a heap's entries below a priority, and reports whether that is enough
// for this hold.
func (p *picker) inOrder(order query.Order, below int64) (enough bool, err error) {
	w, ended := p.window(p.tx, order), false
	if enough = len(p.victims) == MaxVictims; w != nil && !enough {
		p.candidates(w, func(row query.Ranked) bool {
			if ended = row.Priority >= below; !ended && row.ID != p.spare {
				if p.take(row, journal.Counters{Evictions: 1}); order == query.ByReuse {
					p.ranked = append(p.ranked, row)
				}
			}
			enough = !p.need.Positive() || len(p.victims) == MaxVictims
			return !enough && !ended
		})
	}
	if !enough && !ended && (w == nil || !w.whole()) {
		return false, p.usedUp(p.tx, order, true)
	}
	return enough, nil
}

// These say what has to happen before a Plan can go on.
var (
	ErrMore        = errors.New("eviction needs another turn")
	ErrSweepFirst  = errors.New("the volume is short of min-free")
	ErrTimesFirst  = errors.New("the index has times that lie in the future")
	ErrResyncFirst = errors.New("the cache's limits cannot be kept until it is resynced; run fcache fsck")
	ErrNoVictims   = errors.New("the cache is over its limits with nothing to evict; run fcache fsck")
)
