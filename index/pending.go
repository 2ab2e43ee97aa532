package index

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// change is the net effect of a run of the journal on one entry. Laying it
// over a record twice is the same as once, which is what makes a fold safe to
// repeat, and to read through while it is half done.
type change struct {
	record []byte // if the entry was stored
	used   int64
	gone   bool
	// fresh says that the entry has been removed or ranked anew. Else a record that is
	// stored keeps what the reuse policy knew of the one before.
	fresh bool
	reuse *reuseChange
}

// reuseChange is the part of a change that only the reuse policy makes.
type reuseChange struct {
	from journal.Reuse // if the change is fresh
	uses journal.Uses
}

// replaces reports whether the change is more than a use.
func (c change) replaces() bool { return c.gone || c.record != nil }

// over returns the record that the change makes of base, which may be nil.
func (c change) over(base []byte, brief bool) (r journal.Record, exists bool, err error) {
	var known journal.Reuse
	if c.record != nil && !c.fresh && base != nil {
		old, _ := journal.ParseRecord(base, true) // One that is malformed knows nothing.
		known = old.Reuse
	}
	if c.replaces() {
		base = c.record
	}
	if base == nil {
		return r, false, nil
	}
	r, err = journal.ParseRecord(base, brief)
	if r.Used = max(r.Used, c.used); c.record != nil {
		r.Reuse = known
	}
	if c.reuse != nil {
		if c.fresh {
			r.Reuse = c.reuse.from
		}
		r.Reuse = c.reuse.uses.Over(r.Reuse, r.Weight)
	}
	return r, err == nil, err
}

// encode returns a copy of now, which over has given, as it is stored.
func (c change) encode(id *entry.ID, base []byte, now *journal.Record) []byte {
	if now.Reuse.Priority != 0 {
		whole, _, _ := c.over(base, false) // It has parsed before.
		return sealed(id[:], whole.Append(make([]byte, 0, max(len(base), len(c.record))+32)))
	}
	if c.replaces() {
		base = c.record
	}
	body := append(make([]byte, 0, len(base)+4), base...)
	binary.LittleEndian.PutUint64(body, uint64(now.Used))
	return sealed(id[:], body)
}

// pending is the net effect of a run of the journal.
type pending struct {
	cleared bool // nothing in the database counts any more
	changes map[entry.ID]change
}

func (p *pending) apply(op journal.Op) {
	if p.changes == nil {
		p.changes = map[entry.ID]change{}
	}
	switch op.Kind {
	case journal.Put:
		c := p.changes[op.ID]
		c.record, c.used, c.gone = op.Record, 0, false
		if op.Reuse.Priority != 0 {
			c.fresh, c.reuse = true, &reuseChange{from: op.Reuse}
		}
		p.changes[op.ID] = c
	case journal.Delete:
		p.changes[op.ID] = change{gone: true, fresh: true}
	case journal.Use:
		c := p.changes[op.ID]
		if c.used = max(c.used, op.Used); op.Moment.Floor != 0 && !c.gone {
			if c.reuse == nil {
				c.reuse = &reuseChange{}
			}
			c.reuse.uses.Add(op.Moment)
		}
		p.changes[op.ID] = c
	case journal.Clear:
		p.cleared, p.changes = true, nil
	}
}

func (p *pending) sortedIDs() []entry.ID {
	ids := slices.AppendSeq(make([]entry.ID, 0, len(p.changes)), maps.Keys(p.changes))
	slices.SortFunc(ids, entry.ID.Compare)
	return ids
}

// base returns the stored record that the change to id applies to, or nil.
func (p *pending) base(t *tables, id *entry.ID) ([]byte, error) {
	if p.cleared {
		return nil, nil
	}
	return t.get(id)
}

// transition is a record before and after a change, less its name and tags.
type transition struct {
	base     []byte
	old, now journal.Record
	was, is  bool
}

func (p *pending) transition(t *tables, id *entry.ID) (tr transition, err error) {
	if tr.base, err = p.base(t, id); err != nil {
		return tr, err
	}
	if tr.old, tr.was, err = (change{}).over(tr.base, true); err != nil {
		return tr, err
	}
	tr.now, tr.is, err = p.changes[*id].over(tr.base, true)
	return tr, err
}

// applyTo returns totals after the transition.
func (tr *transition) applyTo(totals journal.Totals) journal.Totals {
	if tr.was {
		totals = totals.Minus(journal.TotalsOf(&tr.old.Header))
	}
	if tr.is {
		totals = totals.Plus(journal.TotalsOf(&tr.now.Header))
	}
	return totals
}
