package txn

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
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
	// Place puts the file of Record at home, the entry's place.
	Place func(dir fsys.Dir, home string) error
	// To is where to move the entry's file instead of removing it.
	To string
	// IndexOnly says that the tree is right already.
	IndexOnly bool
	// Counts is added to the counters if the change is made.
	Counts journal.Counters
	// Done is set once it is.
	Done bool

	// skipped says that neither the journal nor the tree is to hear of it.
	skipped bool
}

func (c Change) stores() bool { return c.Record != nil && !c.skipped }

// StuckError reports files that are in use, or could not be removed though tried
// twice. Their entries stay, and still count.
type StuckError struct {
	IDs []entry.ID
	Err error // of the first
}

func (e *StuckError) Error() string { return e.Err.Error() }

func (e *StuckError) Unwrap() error { return e.Err }

// with adds an entry to e, which may be nil.
func (e *StuckError) with(id entry.ID, err error) *StuckError {
	e = cmp.Or(e, &StuckError{Err: err})
	e.IDs = append(e.IDs, id)
	return e
}

// ErrInDoubt reports that the lock was lost while the tree was changed.
var ErrInDoubt = errors.New("the write lock was removed, or taken over while this process was paused; the change may have been made")

// Apply makes changes, each to a different entry, in order: first in the
// journal, then in the tree. After a removal that fails it goes on with removals
// only, and returns a *StuckError. Whatever was not done, also if the process
// dies, the journal comes to take back.
func (tx *Tx) Apply(changes []Change) error {
	inUse, err := tx.skipInUse(changes)
	if err == nil && (inUse == nil || slices.ContainsFunc(changes, func(c Change) bool { return !c.skipped })) {
		err = tx.apply(changes)
	}
	if stuck, ok := errors.AsType[*StuckError](err); ok && inUse != nil {
		stuck.IDs = append(stuck.IDs, inUse.IDs...)
	} else if err == nil && inUse != nil {
		return inUse
	}
	return err
}

// apply makes the changes that are not skipped.
func (tx *Tx) apply(changes []Change) error {
	if slices.ContainsFunc(changes, func(c Change) bool { return c.stores() && c.Record.Mode != 0 }) {
		if err := tx.AllowValues(); err != nil {
			return err
		}
	}
	st, counters := &tx.State, tx.State.Counters
	ops := tx.ops[:0]
	for i := range changes {
		c := &changes[i]
		if c.skipped {
			continue
		}
		st.Totals = st.Totals.Minus(c.Old)
		st.Backlog += writeCost(st.Totals.Entries)
		if st.Counters.Add(c.Counts); c.Record == nil {
			ops = ops.Delete(c.ID)
		} else {
			ops = tx.put(ops, c.ID, c.Record)
		}
	}
	err := tx.record(ops, journal.Pending)
	if fsys.Full(err) && !slices.ContainsFunc(changes, Change.stores) {
		return tx.removeThenLog(changes, ops)
	} else if err != nil {
		return err
	}
	missing, err := tx.perform(changes)
	if err != nil {
		st.Counters = counters
		for i := range changes {
			if changes[i].Done {
				st.Counters.Add(changes[i].Counts)
			}
		}
		_ = tx.rollBack(ops) // If not now, then by the next holder.
		return err
	}
	if err := tx.finish(); err != nil {
		return err
	}
	switch {
	case st.Has(journal.ResyncDue):
	case missing:
		tx.AskResync(0, "an entry's file had been removed by hand")
	case journal.Totals{}.Minus(st.Totals).Positive():
		tx.AskResync(journal.TotalsLost, "an entry's file had been put there by hand")
	}
	_ = tx.Save() // The changes stand either way.
	return nil
}

// put adds an entry to the state and to ops.
func (tx *Tx) put(ops journal.Ops, id entry.ID, r *journal.Record) journal.Ops {
	tx.State.Totals = tx.State.Totals.Plus(journal.TotalsOf(&r.Header))
	tx.State.NextDeadline = min(tx.State.NextDeadline, r.Deadline())
	tx.State.OldestUse = min(tx.State.OldestUse, r.Used)
	tx.State.Saw(r.Used)
	if !tx.Conf.Format2 && r.Weight != 0 { // Only its file can have that.
		r = new(*r)
		r.Weight = 0
	}
	if ops = ops.Put(id, r); tx.Conf.Evict == settings.Reuse && r.Reuse.Priority == 0 {
		ops = ops.RankedUse(id, r.Used, tx.State.Policy.NextWrite(tx.State.Totals.Entries))
	}
	return ops
}

// finish marks the last frame as carried out.
func (tx *Tx) finish() error {
	if err := tx.lock.Check(); err != nil {
		return fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	_ = tx.log.Mark(journal.Done) // Else the next holder finds nothing to take back.
	return nil
}

// removeThenLog is the only order that works on a full disk. The mark makes a
// resync due if the second step is not reached.
func (tx *Tx) removeThenLog(changes []Change, ops journal.Ops) error {
	if tx.log.Last.Status == journal.Done { // Any other asks for as much, or more.
		_ = tx.log.Mark(journal.Overtaken) // It fails only with the disk.
	}
	_, err := tx.perform(changes)
	tx.freeing.start()
	tx.freeing.wait()
	if err != nil || tx.record(ops, journal.Done) != nil {
		tx.Generation++
		tx.State.AskResync(0) // A later frame of this hold would hide the mark.
	}
	return err
}

// perform changes the tree. It reports whether a file to remove was not there.
func (tx *Tx) perform(changes []Change) (missing bool, err error) {
	var stuck *StuckError
	for i := range changes {
		c := &changes[i]
		if c.skipped {
			continue
		} else if stuck != nil && c.Record != nil {
			break
		}
		if err := tx.lock.Check(); err != nil {
			return missing, err
		}
		switch home := tx.Conf.Home(c.ID); {
		case c.IndexOnly:
		case c.Record == nil && c.To == "":
			if err = tx.remove(c.ID, home); fsys.IgnoreAbsent(err) != nil {
				err = tx.remove(c.ID, home)
			}
			if missing = missing || fsys.Absent(err); fsys.IgnoreAbsent(err) != nil {
				stuck = stuck.with(c.ID, err)
				continue
			}
		default:
			if err := tx.replace(c, home); err != nil {
				return missing, err
			}
		}
		c.Done = true
	}
	if stuck != nil {
		return missing, stuck
	}
	return missing, nil
}

func (tx *Tx) remove(id entry.ID, home string) error {
	if err := tx.MoveHome(id); err != nil {
		return err
	}
	tx.Conf.Dir.Freshen(home)
	values := tx.valuesAt(id, home, true)
	tx.freeing.hold(tx.Conf, home)
	err := tx.Conf.Dir.Remove(home)
	if fsys.IgnoreAbsent(err) == nil {
		tx.dropValues(id, values, nil)
	}
	return err
}

// replace moves an entry's file aside, or puts another in its place.
func (tx *Tx) replace(c *Change, home string) error {
	if err := tx.MoveHome(c.ID); err != nil {
		return err
	}
	values := tx.valuesAt(c.ID, home, c.Old.Positive())
	if c.To != "" {
		err := tx.Conf.Dir.Move(home, c.To)
		if err == nil {
			tx.quarantineValues(c.ID, values)
		}
		return err
	}
	err := c.Place(tx.Conf.Dir, home)
	if err == nil {
		tx.dropValues(c.ID, values, &c.Record.Header)
	}
	return err
}

// MoveHome moves an entry to the new depth while that changes, so that an entry
// is never in two places.
func (tx *Tx) MoveHome(id entry.ID) error {
	c := tx.Conf
	if c.PreviousDepth < 0 {
		return nil
	}
	old := tree.Path(id, c.PreviousDepth)
	c.Dir.Freshen(old)
	c.Dir.Freshen(c.Home(id))
	if err := tx.entryInUse(id, old); err != nil {
		return err
	}
	if err := tx.moveValues(id, old); err != nil {
		return err
	}
	if err := c.Dir.Move(old, c.Home(id)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Clear moves the tree to the trash, and returns its name there, if there was one.
func (tx *Tx) Clear() (trash string, err error) {
	if err := tx.Conf.Dir.MakeDirs(tree.Trash); err != nil {
		return "", err
	}
	st := &tx.State
	st.Totals, st.Drift, st.NextDeadline, st.Latest = journal.Totals{}, journal.Totals{}, entry.Never, 0
	st.Clears++
	ops := tx.ops[:0].Clear()
	if err := tx.record(ops, journal.Pending); err != nil {
		return "", err
	}
	has, err := tx.hasTree()
	if has {
		trash = tree.TempName(tree.Trash + "/")
		err = tx.Conf.Dir.MoveTree(tree.Data, trash)
	}
	if err != nil {
		_ = tx.rollBack(ops) // If not now, then by the next holder.
		return "", err
	}
	return trash, tx.finish()
}

func (tx *Tx) hasTree() (bool, error) {
	info, err := tx.Conf.Dir.Stat(tree.Data)
	return err == nil && info.Mode.IsDir(), fsys.IgnoreAbsent(err)
}
