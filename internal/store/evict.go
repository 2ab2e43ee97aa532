package store

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
)

const (
	// maxVictims bounds one hold of the write lock to some milliseconds.
	maxVictims = 256
	// sweepPerWrite expired entries go with each write, needed or not. More
	// than one, so that the sweep outruns the writes.
	sweepPerWrite = 4
)

// excess returns by how much totals are over the limits on size and count.
func (c *config) excess(totals journal.Totals) (over journal.Totals) {
	if c.MaxEntries > 0 {
		over.Entries = totals.Entries - c.MaxEntries
	}
	if c.MaxSize > 0 {
		over.Bytes = totals.Bytes - c.MaxSize
	}
	return over
}

func positive(t journal.Totals) bool { return t.Entries > 0 || t.Bytes > 0 || t.Disk > 0 }

// OverLimit reports whether totals are over the limits on size and count.
func (s *Store) OverLimit(totals journal.Totals) bool { return positive(s.conf.Load().excess(totals)) }

// shortage returns how much less is free on the volume than should be.
func (tx *Tx) shortage() (int64, error) {
	if tx.conf.MinFree == 0 {
		return 0, nil
	}
	v, err := fsys.VolumeOf(tx.s.Root())
	return tx.conf.MinFree - v.Free, err
}

// need returns what must go for an entry that takes room to replace one that
// takes old. Its file is on the volume already.
func (tx *Tx) need(room, old journal.Totals) (journal.Totals, error) {
	if tx.conf.limited() && tx.State.Has(journal.TotalsLost) {
		return journal.Totals{}, errResyncFirst
	}
	need := tx.conf.excess(tx.State.Totals.Minus(old).Plus(room))
	short, err := tx.shortage()
	if err == nil && short > 0 && short > tx.State.Totals.Disk {
		if tx.State.Has(journal.TotalsLost) {
			return need, errResyncFirst
		}
		err = fmt.Errorf("%w (%d bytes); free some space or lower min-free: %w", errMinFree, tx.conf.MinFree, syscall.ENOSPC)
	}
	need.Disk = short - old.Disk
	return need, err
}

// reaper picks the entries that one hold of the write lock removes.
type reaper struct {
	*Tx
	need    journal.Totals
	spare   entry.ID // is being written, and is no victim
	victims []Change
	counts  journal.Counters
	// nextDeadline is the earliest deadline of the entries that are left.
	nextDeadline int64
	// setAside holds spare's rows while they are out of their windows.
	setAside [query.Orders]*query.Ranked
}

// pick returns victims that free need, and a few expired entries besides, and
// counts them in the state. more says that they were too many for one turn.
func (tx *Tx) pick(need journal.Totals, spare entry.ID) (victims []Change, more bool, err error) {
	r := reaper{Tx: tx, need: need, spare: spare, victims: tx.changes[:0], nextDeadline: tx.State.NextDeadline}
	if tx.State.Has(journal.IndexLost) {
		if positive(need) {
			return nil, false, errResyncFirst
		}
		return r.victims, false, nil
	}
	if err = r.pickExpired(); err != nil && !positive(r.need) {
		if errors.Is(err, query.ErrDamaged) {
			tx.askResync(journal.IndexLost, err.Error())
		}
		err = nil // The write does not depend on the sweep.
	}
	if err == nil {
		err = r.pickByPolicy()
	}
	for order, row := range r.setAside {
		if w := tx.windows[order].current; row != nil && w != nil {
			w.place(*row)
		}
	}
	if row := r.setAside[query.ByDeadline]; row != nil {
		r.nextDeadline = min(r.nextDeadline, row.Priority)
	}
	if err == nil {
		tx.State.Counters.Add(r.counts)
		tx.State.NextDeadline = r.nextDeadline
	}
	tx.changes = r.victims
	return r.victims, positive(r.need), err
}

// first returns the least row of a heap that may still be picked.
func (r *reaper) first(order query.Order) (query.Ranked, bool, error) {
	for {
		w, err := r.window(order, r.removePicked)
		if err != nil {
			return query.Ranked{}, false, err
		}
		row, ok := w.first()
		if !ok || row.ID != r.spare {
			return row, ok, nil
		}
		delete(w.rows, row.ID)
		r.setAside[order] = new(row)
	}
}

func (r *reaper) removePicked(w *window) {
	for i := range r.victims {
		delete(w.rows, r.victims[i].ID)
	}
}

func (r *reaper) take(row query.Ranked) {
	r.victims, r.need = append(r.victims, Change{ID: row.ID, Old: row.Room}), r.need.Minus(row.Room)
	for i := range r.windows {
		if w := r.windows[i].current; w != nil {
			delete(w.rows, row.ID)
		}
	}
}

func (r *reaper) pickExpired() error {
	if r.State.NextDeadline == entry.Never {
		return nil
	}
	now, sweep := time.Now().UnixNano(), sweepPerWrite
	if r.State.Has(journal.ResyncDue) {
		sweep = 0 // The index may have the expiry of a value that was replaced since.
	}
	for next := r.State.NextDeadline; next <= now; {
		row, ok, err := r.first(query.ByDeadline)
		if err != nil {
			return err
		}
		if next = entry.Never; ok {
			next = row.Priority
		}
		if r.nextDeadline = next; next > now || len(r.victims) >= maxVictims || len(r.victims) >= sweep && !positive(r.need) {
			break
		}
		r.take(row)
		r.counts.Expiries++
	}
	return nil
}

func (r *reaper) pickByPolicy() error {
	order := query.ByUse
	if r.conf.FIFO {
		order = query.ByAge
	}
	for flushed := false; positive(r.need) && len(r.victims) < maxVictims; {
		row, ok, err := r.first(order)
		switch {
		case err != nil:
			return err
		case !ok && len(r.victims) == 0:
			return errNoVictims
		case !ok:
			return nil
		case order == query.ByUse && !flushed && r.s.tally.has(row.ID):
			// This handle has read the victim, and not told the journal yet. It does
			// so once, or busy readers could keep the write from ever ending.
			flushed = true
			if err := r.flushTally(); err != nil && !fsys.Full(err) {
				return err
			}
		default:
			r.take(row)
			r.counts.Evictions++
		}
	}
	return nil
}

// evict removes one turn's victims, and returns errAgain if need takes more.
func (tx *Tx) evict(need journal.Totals, spare entry.ID) (freed journal.Totals, err error) {
	victims, more, err := tx.pick(need, spare)
	if err != nil || len(victims) == 0 {
		return freed, err
	}
	for i := range victims {
		freed = freed.Plus(victims[i].Old)
	}
	if err = tx.Apply(victims); err == nil && more {
		err = errAgain
	}
	return freed, err
}

// trim evicts towards the limits, and returns errAgain if there is more to do.
func (tx *Tx) trim() error {
	if tx.conf.limited() && tx.State.Has(journal.TotalsLost) {
		return errResyncFirst
	}
	need := tx.conf.excess(tx.State.Totals)
	short, err := tx.shortage()
	if short <= tx.State.Totals.Disk { // Else emptying the cache would be in vain.
		need.Disk = short
	}
	if err == nil && positive(need) {
		_, err = tx.evict(need, entry.ID{})
	}
	return err
}

// Trim evicts until the cache is within its limits.
func (s *Store) Trim(ctx context.Context) error { return s.persist(ctx, (*Tx).trim) }

// TrimSoon leaves Trim to the background, but for one turn in a small cache,
// where that is quick and likely to be all it takes.
func (s *Store) TrimSoon() {
	const small = 16 * maxVictims
	err := s.Write(context.Background(), func(tx *Tx) error {
		if tx.State.Totals.Entries > small {
			return errAgain
		}
		return tx.trim()
	})
	if err != nil {
		s.start(&s.chores.trim, "evict", s.Trim)
	}
}
