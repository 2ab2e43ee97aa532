package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Change stores or removes one entry.
type Change struct {
	ID entry.ID
	// Old is the room that the totals count for the entry now.
	Old journal.Totals
	// Record is the entry to store, or nil to remove it.
	Record *journal.Record
	// From is a file to move into the entry's place, and To is where to move
	// the entry's file instead of removing it.
	From, To string
	// unnamed, if set, stands for From. The entry's place must be empty.
	unnamed fsys.Unnamed
	// Swap lets the entry's old file, which exists, end up at From. It is unset
	// if that was not done.
	Swap bool
	// IndexOnly says that the tree is right already.
	IndexOnly bool
}

// Apply makes changes, each to a different entry, in order: first in the
// journal, then in the tree. If it fails, or the process dies, some first part
// of them has taken effect and the journal comes to say which.
func (tx *Tx) Apply(changes []Change) error {
	st, counters := &tx.State, tx.log.Last.State.Counters
	ops := tx.ops[:0]
	for i := range changes {
		c := &changes[i]
		st.Totals = st.Totals.Minus(c.Old)
		st.Backlog += writeCost(st.Totals.Entries)
		if c.Record == nil {
			ops = ops.Delete(c.ID)
		} else {
			ops = tx.put(ops, c.ID, c.Record)
		}
	}
	err := tx.record(ops, journal.Pending)
	if fsys.Full(err) && !slices.ContainsFunc(changes, func(c Change) bool { return c.Record != nil }) {
		return tx.overtake(ops, func() error { _, err := tx.perform(changes); return err })
	} else if err != nil {
		return err
	}
	missing, err := tx.perform(changes)
	if err != nil {
		st.Counters = counters
		_ = tx.settle(ops) // If not now, then by the next holder.
		return err
	}
	if err := tx.finish(); err != nil {
		return err
	}
	if missing && !st.Has(journal.ResyncDue) {
		tx.askResync(0, "an entry's file had been removed by hand")
		_ = tx.Save() // The changes stand either way.
	}
	return nil
}

// put adds an entry to the state and to ops.
func (tx *Tx) put(ops journal.Ops, id entry.ID, r *journal.Record) journal.Ops {
	tx.State.Totals = tx.State.Totals.Plus(journal.TotalsOf(&r.Header))
	tx.State.NextDeadline = min(tx.State.NextDeadline, r.Deadline())
	return ops.Put(id, r)
}

// finish marks the last frame as carried out.
func (tx *Tx) finish() error {
	if err := tx.lock.Check(); err != nil {
		return fmt.Errorf("%w; the change may have been made: %w", errLockLost, err)
	}
	_ = tx.log.Mark(journal.Done) // Else the next holder finds nothing to settle.
	return nil
}

var errLockLost = errors.New("the write lock was removed, or taken over while this process was paused")

// overtake removes entries first and journals that after, which is the only
// order that works on a full disk. The mark makes a resync due if the second
// step is not reached.
func (tx *Tx) overtake(ops journal.Ops, remove func() error) error {
	if tx.log.Last.Status == journal.Done { // Any other asks for as much, or more.
		_ = tx.log.Mark(journal.Overtaken) // It fails only with the disk.
	}
	if err := remove(); err != nil {
		return err
	}
	if tx.record(ops, journal.Done) != nil {
		tx.dropWindows()
		tx.State.AskResync(0) // A later frame of this hold would hide the mark.
	}
	return nil
}

// perform changes the tree. It reports whether a file to remove was not there.
func (tx *Tx) perform(changes []Change) (missing bool, err error) {
	dir := tx.conf.dir
	for i := range changes {
		c := &changes[i]
		if c.IndexOnly {
			continue
		}
		if err := errors.Join(tx.lock.Check(), tx.moveHome(c.ID)); err != nil {
			return missing, err
		}
		switch home := tx.conf.path(c.ID); {
		case c.unnamed != nil:
			err = tx.s.link(tx.conf, c.unnamed, home)
		case c.From != "":
			if c.Swap {
				err = dir.Exchange(c.From, home)
				c.Swap = !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, fs.ErrNotExist)
			}
			if !c.Swap {
				err = dir.Move(c.From, home)
			}
		case c.To != "":
			err = dir.Move(home, c.To)
		default:
			tx.conf.freshen(home)
			if err = dir.Remove(home); fsys.Absent(err) {
				missing, err = true, nil
			}
		}
		if err != nil {
			return missing, err
		}
	}
	return missing, nil
}

// moveHome moves an entry to the new depth while the tree is being re-laid, so
// that an entry is never in two places.
func (tx *Tx) moveHome(id entry.ID) error {
	c := tx.conf
	if c.PreviousDepth < 0 {
		return nil
	}
	old := tree.Path(id, c.PreviousDepth)
	c.freshen(old)
	c.freshen(c.path(id))
	if err := c.dir.Move(old, c.path(id)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
