package index

import (
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// pageMemory ends a page of long records early.
const pageMemory = 8 << 20

// Scan returns the next page of a scan. An entry that exists throughout the
// scan is on exactly one page.
func (x *Index) Scan(s *query.Scan) (query.Page, error) {
	var page query.Page
	var next query.Scan
	err := x.view(false, func(t *tables) error {
		var p pending
		reading, err := x.journal.Read(t.unfolded(), func(op journal.Op) {
			if op.Kind == journal.Clear || op.ID.Compare(s.From) >= 0 && op.ID.Compare(s.To) <= 0 {
				p.apply(op)
			}
		})
		if err != nil {
			return err
		}
		next = *s
		page, err = scanPage(t, &p, &next)
		page.AsOf, page.Partial = reading.End, reading.State.Has(journal.IndexLost)
		return err
	})
	if err != nil {
		return query.Page{}, err
	}
	*s = next
	return page, nil
}

func scanPage(t *tables, p *pending, s *query.Scan) (query.Page, error) {
	page := query.Page{Through: s.To}
	if s.Keep == nil {
		// IDs are spread evenly, and growing the rows would be half the time under the lock.
		share := max(t.Totals.Entries, 0) / 256 * (int64(s.To[0]-s.From[0]) + 1)
		page.Rows = make([]query.Row, 0, min(share+share/8, int64(s.Limit)))
	}
	held := 0
	var row query.Row // Declared once, as Keep makes it escape.
	add := func(id entry.ID, c change, base []byte) (err error) {
		var exists bool
		row.ID = id
		if row.Record, exists, err = c.over(base, s.Brief); exists && (s.Keep == nil || s.Keep(&row.Record)) {
			page.Rows, held = append(page.Rows, row), held+row.Memory()
		}
		return err
	}
	changed := p.sortedIDs()
	// addUpTo adds the journal's entries before id, and returns its change to id.
	addUpTo := func(id entry.ID) (change, error) {
		for len(changed) > 0 && changed[0].Compare(id) <= 0 {
			first := changed[0]
			if changed = changed[1:]; first == id {
				return p.changes[id], nil
			}
			if err := add(first, p.changes[first], nil); err != nil {
				return change{}, err
			}
		}
		return change{}, nil
	}

	rows := 0
	if !p.cleared {
		err := t.scan(s.From, func(id entry.ID, base []byte) (bool, error) {
			if id.Compare(s.To) > 0 {
				return false, nil
			}
			c, err := addUpTo(id)
			if err == nil {
				err = add(id, c, base)
			}
			rows++
			full := rows == s.Limit || held >= pageMemory
			if full {
				page.Through = id
			}
			return !full, err
		})
		if err != nil {
			return page, err
		}
	}
	c, err := addUpTo(page.Through)
	if err == nil {
		err = add(page.Through, c, nil)
	}
	if err != nil {
		return page, err
	}
	return page, advance(t, s, page.Through, rows, p.cleared)
}

// advance moves a scan past a page. Damage can hide rows without a trace, so a
// scan of them all is held against the totals.
func advance(t *tables, s *query.Scan, through entry.ID, rows int, cleared bool) error {
	if s.From == (entry.ID{}) {
		s.TxID, s.Folded, s.Counted = t.tx.ID(), t.Folded, 0
	}
	if s.TxID != t.tx.ID() || s.Folded != t.Folded || cleared {
		s.TxID = -1
	}
	s.Counted += int64(rows)
	next, more := through.Next()
	s.From, s.Done = next, through == s.To
	if !more && s.TxID >= 0 && s.Counted != t.Totals.Entries {
		return damaged("it has lost or gained records")
	}
	return nil
}

// Find returns those of the given entries that have a record, and the place in
// the journal up to which that is right.
func (x *Index) Find(ids []entry.ID) (found map[entry.ID]journal.Record, asOf journal.Position, err error) {
	wanted := make(map[entry.ID]bool, len(ids))
	for _, id := range ids {
		wanted[id] = true
	}
	err = x.view(false, func(t *tables) error {
		var p pending
		reading, err := x.journal.Read(t.unfolded(), func(op journal.Op) {
			if op.Kind == journal.Clear || wanted[op.ID] {
				p.apply(op)
			}
		})
		if err != nil {
			return err
		}
		found, asOf = map[entry.ID]journal.Record{}, reading.End
		for i, id := range ids {
			base, err := p.base(t, &ids[i])
			if err != nil {
				return err
			}
			r, exists, err := p.changes[id].over(base, false)
			if err != nil {
				return err
			}
			if exists {
				found[id] = r
			}
		}
		return nil
	})
	return found, asOf, err
}

// Front returns the first n rows of a heap, or more, or all if it has fewer.
func (x *Index) Front(o query.Order, n int) (front query.Front, err error) {
	err = x.view(false, func(t *tables) error {
		var p pending
		reading, err := x.journal.Read(t.unfolded(), func(op journal.Op) {
			if op.Kind != journal.Use || o == query.ByUse || o == query.ByReuse {
				p.apply(op)
			}
		})
		if err != nil {
			return err
		}
		front = query.Front{Horizon: query.Rank{Priority: entry.Never}, AsOf: reading.End}
		if !p.cleared {
			err = t.ranked(o, func(r query.Ranked) bool {
				if _, moved := p.changes[r.ID]; !moved {
					if front.Rows = append(front.Rows, r); len(front.Rows) == n {
						front.Horizon = r.Rank
					}
				}
				return len(front.Rows) < n
			})
		}
		if err != nil {
			return err
		}
		return addPending(t, &p, o, &front)
	})
	return front, err
}

// addPending adds to a front the entries that the journal has moved into it.
func addPending(t *tables, p *pending, o query.Order, front *query.Front) error {
	var id entry.ID
	var c change
	for id, c = range p.changes {
		if c.gone || o == query.ByUse && c.used > front.Horizon.Priority {
			continue
		}
		var base []byte
		var err error
		if !c.replaces() || o == query.ByReuse && !c.fresh {
			if base, err = p.base(t, &id); err != nil {
				return err
			}
		}
		r, exists, err := c.over(base, true)
		if err != nil {
			return err
		}
		if row, in := o.Row(id, &r); exists && in && row.Compare(front.Horizon) <= 0 {
			front.Rows = append(front.Rows, row)
		}
	}
	return nil
}
