package fsck

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// subject is an entry as it was known when its repair was planned.
type subject struct {
	id     entry.ID
	record *journal.Record // nil if the index lacks it
	// forecast, in a dry run, takes the place of the record and the file.
	forecast outcome
}

// room returns what the totals count for the entry.
func (s *subject) room() journal.Totals {
	switch {
	case s.forecast.known:
		return s.forecast.room
	case s.record != nil:
		return journal.TotalsOf(&s.record.Header)
	}
	return journal.Totals{}
}

// plan is a finding about one entry and its repair, made with no lock held.
type plan struct {
	Finding
	subject
	// quiet says that the finding is part of another.
	quiet bool
	// seen are the files that the plan rests on, as they were.
	seen []child
	// first, if set, is a step in the tree that the index need not hear of.
	first func() error
	// change, if set, gets its ID and Old from the subject.
	change *txn.Change
	// draft, if set, is the file that change installs.
	draft *engine.Draft
	// intruder, if it has a name, is another key's file that change sets aside.
	intruder stray
	// again says that the repair only clears the way for another.
	again   bool
	failure error
}

func (p *plan) discard() {
	if p.draft != nil {
		p.draft.Discard()
	}
}

// A planner returns nil if all is well with an entry.
type planner func(subject) (*plan, error)

const (
	// batchSize entries, or batchBytes of their headers, are confirmed and repaired
	// together.
	batchSize  = 2048
	batchBytes = 4 << 20
	// maxTries bounds the race with writers that keep changing an entry.
	maxTries = 6
)

// resolve plans and carries out the repairs of some entries. Those that a
// write touches meanwhile are looked at again, and returned if they are still
// being written after some tries.
func (w *walk) resolve(ids []entry.ID, f planner) (_ []entry.ID, err error) {
	for try := 0; try < maxTries && len(ids) > 0 && err == nil; try++ {
		ids, err = w.attempt(ids, f)
	}
	return ids, err
}

func (w *walk) attempt(ids []entry.ID, f planner) (again []entry.ID, err error) {
	records, watch, err := w.find(ids)
	if err != nil {
		return nil, err
	}
	var plans []*plan
	for _, id := range ids {
		if err := w.ctx.Err(); err != nil {
			return nil, err
		}
		s := subject{id: id, forecast: w.foreseen(id)}
		if r, indexed := records[id]; indexed {
			s.record = &r
		}
		p, err := f(s)
		if err != nil {
			return nil, err
		}
		if p != nil {
			defer p.discard()
			if p.subject, plans = s, append(plans, p); p.change != nil {
				p.change.ID, p.change.Old = id, s.room()
			}
		}
	}
	if len(plans) == 0 {
		return nil, nil
	}
	return w.carryOut(plans, watch)
}

func (w *walk) find(ids []entry.ID) (map[entry.ID]journal.Record, *journal.Watch, error) {
	if w.blind() {
		return nil, nil, nil
	}
	return w.engine.Find(w.ctx, ids)
}

// carryOut applies the plans that still hold, and returns the entries that
// need another look.
func (w *walk) carryOut(plans []*plan, watch *journal.Watch) (again []entry.ID, err error) {
	valid, err := w.confirm(slices.Clone(plans), watch)
	if err != nil {
		return nil, err
	}
	for _, p := range plans {
		holds := len(valid) > 0 && valid[0] == p
		if holds {
			valid = valid[1:]
		}
		if !holds || !w.account(p) || p.again && p.failure == nil {
			again = append(again, p.id)
		}
	}
	return again, nil
}

// confirm applies, and returns, the plans whose entries and files are as they were.
func (w *walk) confirm(plans []*plan, watch *journal.Watch) (_ []*plan, err error) {
	var lost bool
	recheck := func(tx *txn.Tx) error {
		if watch != nil {
			if watch.Update(); watch.Lost() && !lost {
				lost = true
				return nil
			}
		}
		lost = false
		plans = slices.DeleteFunc(plans, func(p *plan) bool {
			return watch != nil && watch.Touched(p.id) || slices.ContainsFunc(p.seen, w.differs)
		})
		if w.DryRun {
			return nil
		}
		return apply(tx, plans)
	}
	for {
		if w.DryRun {
			err = recheck(nil)
		} else {
			err = w.engine.Repair(w.ctx, recheck)
		}
		if err != nil || !lost {
			return plans, err
		}
		if plans, watch, err = w.unchanged(plans); err != nil {
			return nil, err
		}
	}
}

// unchanged returns the plans whose records are as they were, and a new watch. It
// is for when a fold has dropped what the old one had still to read.
func (w *walk) unchanged(plans []*plan) ([]*plan, *journal.Watch, error) {
	ids := make([]entry.ID, len(plans))
	for i, p := range plans {
		ids[i] = p.id
	}
	records, watch, err := w.find(ids)
	return slices.DeleteFunc(plans, func(p *plan) bool {
		now, indexed := records[p.id]
		return indexed != (p.record != nil) || indexed && !now.Same(&p.record.Header)
	}), watch, err
}

// account reports a plan that was carried out, or in a dry run would have been.
// It is false if another worker's forecast has outdated the plan.
func (w *walk) account(p *plan) bool {
	w.mu.Lock()
	holds := !w.DryRun || w.forecast.add(p)
	if w.changed = true; holds && p.failure == nil && p.intruder.name != "" {
		w.intruders = append(w.intruders, p.intruder)
	}
	w.mu.Unlock()
	if p.Repaired = !w.DryRun && p.failure == nil; holds && (!p.quiet || p.failure != nil) {
		w.note(failed(p.Finding, p.failure))
	}
	return holds
}

// apply makes the changes to the index alone in one step, and each that moves
// a file in its own, so that a file that cannot be moved stops no other repair.
func apply(tx *txn.Tx, plans []*plan) error {
	var together []txn.Change
	for _, p := range plans {
		var err error
		if p.first != nil {
			err = p.first()
		}
		if p.change != nil && p.change.IndexOnly {
			together = append(together, *p.change)
		} else if p.change != nil && err == nil {
			err = tx.Apply([]txn.Change{*p.change})
		}
		if err != nil && !errors.Is(err, fs.ErrPermission) && !fsys.Absent(err) && !errors.Is(err, fs.ErrExist) && !errors.Is(err, syscall.EBUSY) {
			return err
		}
		p.failure = err
	}
	if len(together) == 0 {
		return nil
	}
	return tx.Apply(together)
}

// differs reports whether a file, or its absence, is no longer as it was seen.
func (w *walk) differs(c child) bool {
	w.dir.Freshen(c.name)
	now, err := w.dir.Stat(c.name)
	if err != nil {
		return c.info != fsys.Info{}
	}
	return now.Inode != c.info.Inode || now.Size != c.info.Size || now.ModTime != c.info.ModTime
}
