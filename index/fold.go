package index

import (
	"errors"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/internal/boltfile"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// A fold is cut into transactions, to bound both the pages that bbolt holds in
// memory and the time that a writer waits for victims. The costs are rough
// shares of a page: records are scattered, and a heap is mostly appended to.
const (
	txBudget   = 8192
	recordCost = 8
	removeCost = 2
	pushCost   = 1
	// bytesPerCost charges for a long record.
	bytesPerCost = 512
	// adoptedCost is pushCost in a resync, whose entries are of all ages.
	adoptedCost = 4
	// handOver lets a waiter take the index lock between two transactions.
	handOver = 200 * time.Microsecond
)

// Fold applies a sealed segment to the database. It returns the segment's last
// state, and the sum of the records after it. It may be interrupted and run
// again. With salvage set it applies what it can read of a damaged segment;
// the state is then not sealed.
func (x *Index) Fold(segment journal.Position, salvage bool) (journal.State, journal.Totals, error) {
	f := fold{segment: segment}
	reading, err := x.journal.ReadSegment(segment, f.apply)
	if err == nil && !reading.State.Has(journal.Sealed) {
		err = journal.ErrDamaged
	}
	if f.pushCost = pushCost; reading.State.Has(journal.ResyncDue) {
		f.pushCost = adoptedCost
	}
	if salvage && errors.Is(err, journal.ErrDamaged) {
		err = nil
	}
	if err == nil && f.cleared {
		f.cleared = false
		err = x.Rebuild(segment, false)
	}
	if err == nil {
		err = x.inspect(true, f.plan)
	}
	for err == nil && !f.done {
		if err = x.update(f.step); !f.done {
			time.Sleep(handOver)
		}
	}
	if errors.Is(err, boltfile.ErrBusy) && f.planned {
		err = x.finishOnCopy(&f)
	}
	return reading.State, f.totals, x.explain(err)
}

var errNoRoomForCopy = errors.New("a reader keeps the index busy, and the disk has no room to fold into a copy")

// finishOnCopy gets a fold past readers that do not leave. They keep the old file.
// Nothing is to be evicted for that, so its error is never that of a full disk.
func (x *Index) finishOnCopy(f *fold) error {
	info, _ := x.dir.Stat(tree.Database) // The copying reports what is wrong.
	if volume, err := fsys.VolumeOf(x.dir.Root()); err == nil && volume.Free < 2*info.Size {
		return errNoRoomForCopy
	}
	err := x.replace(x.copyDatabase, func(db *bbolt.DB) (err error) {
		for err == nil && !f.done {
			err = db.Update(func(tx *bbolt.Tx) error { return changeTables(tx, f.step) })
		}
		return err
	})
	if fsys.Full(err) {
		return errNoRoomForCopy
	}
	return err
}

// fold is the work left to apply one segment. The heaps go first and the
// records last, so that a fold that is run again finds in the old records
// which rows of the heaps it has to replace.
type fold struct {
	pending
	segment       journal.Position
	remove, place [query.Orders][]query.Ranked
	ids           []entry.ID
	totals        journal.Totals
	planned, done bool
	pushCost      int
}

func (f *fold) follows(t *tables) error {
	if t.unfolded() != f.segment {
		return damaged("it is out of step with the journal")
	}
	return nil
}

func (f *fold) plan(t *tables) error {
	if f.done, f.totals = t.Chain == f.segment.Chain && t.Folded == f.segment.Seq, t.Totals; f.done {
		return nil
	}
	if err := f.follows(t); err != nil {
		return err
	}
	f.planned, f.ids = true, f.sortedIDs()
	for i, id := range f.ids {
		tr, err := f.transition(t, &f.ids[i])
		if err != nil {
			return err
		}
		for o := range query.Order(query.Orders) {
			old, was := o.Row(id, &tr.old)
			now, is := o.Row(id, &tr.now)
			if was, is = was && tr.was, is && tr.is; was && is && old == now {
				continue
			}
			if was {
				f.remove[o] = append(f.remove[o], old)
			}
			if is {
				f.place[o] = append(f.place[o], now)
			}
		}
	}
	for o := range query.Orders {
		sortRanked(f.remove[o])
		sortRanked(f.place[o])
	}
	return nil
}

func sortRanked(rows []query.Ranked) {
	slices.SortFunc(rows, func(a, b query.Ranked) int { return a.Compare(b.Rank) })
}

// step does one transaction's worth of the work.
func (f *fold) step(t *tables) error {
	if err := f.follows(t); err != nil {
		return err
	}
	budget := txBudget
	for o := range query.Order(query.Orders) {
		for ; budget > 0 && len(f.remove[o]) > 0; budget, f.remove[o] = budget-removeCost, f.remove[o][1:] {
			if err := t.remove(o, f.remove[o][0].Rank); err != nil {
				return err
			}
		}
		for ; budget > 0 && len(f.place[o]) > 0; budget, f.place[o] = budget-f.pushCost, f.place[o][1:] {
			if err := t.push(o, f.place[o][0]); err != nil {
				return err
			}
		}
	}
	for ; budget > 0 && len(f.ids) > 0; f.ids = f.ids[1:] {
		size, err := f.store(t, &f.ids[0])
		if err != nil {
			return err
		}
		budget -= recordCost + size/bytesPerCost
	}
	if f.done = budget > 0; f.done {
		t.Folded, f.totals = f.segment.Seq, t.Totals
	}
	return nil
}

// store changes a record, and returns its length before or after, whichever is more.
func (f *fold) store(t *tables, id *entry.ID) (size int, err error) {
	tr, err := f.transition(t, id)
	if err != nil {
		return 0, err
	}
	c := f.changes[*id]
	switch t.Totals = tr.applyTo(t.Totals); {
	case tr.is:
		err = t.records.Put(id[:], c.encode(id, tr.base, &tr.now))
	case tr.was:
		err = t.finder.Delete() // It is at the record.
	}
	return max(len(tr.base), len(c.record)), err
}
