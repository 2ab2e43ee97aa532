package fsck

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/store"
)

// plan is a finding about one entry and its repair, made with no lock held.
type plan struct {
	Finding
	id entry.ID
	// seen are the files that the plan rests on, as they were.
	seen []child
	// first, if set, is a step in the tree that the index need not hear of.
	first  func() error
	change *store.Change
	// draft, if set, is the file that change installs.
	draft *store.Draft
	// then, if set, runs after the repair.
	then func()
}

func (p *plan) discard() {
	if p.draft != nil {
		p.draft.Discard()
	}
}

// maxTries bounds the race with writers that keep changing an entry.
const maxTries = 4

// resolve plans and carries out the repairs of some entries. planner is given
// an entry's record, or nil, and returns nil if all is well. The entries that
// a write touches meanwhile are looked at again; those that are still being
// written after some tries are returned.
func (w *walk) resolve(ids []entry.ID, planner func(entry.ID, *journal.Record) (*plan, error)) ([]entry.ID, error) {
	for try := 0; try < maxTries && len(ids) > 0; try++ {
		var records map[entry.ID]journal.Record
		var watch *store.Watch
		var err error
		if !w.blind {
			records, watch, err = w.store.Find(ids)
		}
		var plans []*plan
		for i := 0; i < len(ids) && err == nil; i++ {
			var record *journal.Record
			if r, indexed := records[ids[i]]; indexed {
				record = &r
			}
			var p *plan
			if err = w.ctx.Err(); err == nil {
				p, err = planner(ids[i], record)
			}
			if p != nil {
				p.id, plans = ids[i], append(plans, p)
			}
		}
		if ids = nil; err == nil && len(plans) > 0 {
			ids, err = w.carryOut(plans, watch)
		}
		for _, p := range plans {
			p.discard()
		}
		if err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// carryOut applies the plans that still hold, and returns the entries of the rest.
func (w *walk) carryOut(plans []*plan, watch *store.Watch) (outdated []entry.ID, err error) {
	recheck := func() {
		if watch != nil {
			watch.Update(w.store)
		}
		plans = slices.DeleteFunc(slices.Clone(plans), func(p *plan) bool {
			if watch != nil && watch.Touched(p.id) || slices.ContainsFunc(p.seen, w.differs) {
				outdated = append(outdated, p.id)
				return true
			}
			return false
		})
	}
	failures := map[*plan]error{}
	if w.DryRun {
		recheck()
	} else {
		err = w.store.Repair(w.ctx, func(tx *store.Tx) error {
			recheck()
			return apply(tx, plans, failures)
		})
		w.mu.Lock()
		w.changed = true
		w.mu.Unlock()
	}
	if err != nil {
		return nil, err
	}
	for _, p := range plans {
		if p.Repaired = !w.DryRun && failures[p] == nil; p.Repaired && p.then != nil {
			p.then()
		}
		w.note(failed(p.Finding, failures[p]))
	}
	return outdated, nil
}

// apply makes the changes to the index alone in one step, and each that moves
// a file in its own, so that a file that cannot be moved stops no other repair.
func apply(tx *store.Tx, plans []*plan, failures map[*plan]error) error {
	var together []store.Change
	for _, p := range plans {
		var err error
		if p.first != nil {
			err = p.first()
		}
		if p.change != nil && p.change.IndexOnly {
			together = append(together, *p.change)
		} else if p.change != nil && err == nil {
			err = tx.Apply([]store.Change{*p.change})
		}
		if err != nil && !errors.Is(err, fs.ErrPermission) && !fsys.Absent(err) && !errors.Is(err, fs.ErrExist) {
			return err
		}
		failures[p] = err
	}
	if len(together) == 0 {
		return nil
	}
	return tx.Apply(together)
}

// differs reports whether a file is no longer as it was seen.
func (w *walk) differs(c child) bool {
	now, err := w.dir.Stat(c.name)
	return err != nil || now.Inode != c.info.Inode || now.Size != c.info.Size
}
