package index

import (
	"hash/maphash"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// Audit checks every page and row of the database, its heaps against its
// records, and that the journal follows on from it, in constant memory.
func (x *Index) Audit() (audit query.Audit, err error) {
	err = x.view(true, func(t *tables) (err error) {
		var p pending
		if audit.Reading, err = x.journal.Read(t.unfolded(), p.apply); err != nil {
			return err
		}
		if err := x.journal.CheckIdle(audit.End); err != nil {
			return err
		}
		if err := auditTables(t, &p); err != nil {
			return err
		}
		if audit.Counted = t.Totals; p.cleared {
			audit.Counted = journal.Totals{}
		}
		var id entry.ID
		for id = range p.changes {
			tr, err := p.transition(t, &id)
			if err != nil {
				return err
			}
			audit.Counted = tr.applyTo(audit.Counted)
		}
		return nil
	})
	return audit, err
}

// auditTables compares the rows that each heap has with those it should have,
// by the sums of their hashes. Entries that the journal changes are left out,
// as a fold may be half way through them.
func auditTables(t *tables, p *pending) error {
	seed := maphash.MakeSeed()
	var sums [query.Orders]uint64
	var totals journal.Totals
	err := t.scan(entry.ID{}, func(id entry.ID, record []byte) (bool, error) {
		r, err := journal.ParseRecord(record, true)
		totals = totals.Plus(journal.TotalsOf(&r.Header))
		if _, changing := p.changes[id]; !changing {
			for o := range query.Order(query.Orders) {
				if row, in := o.Row(id, &r); in {
					sums[o] += maphash.Comparable(seed, row)
				}
			}
		}
		return true, err
	})
	if err != nil {
		return err
	}
	if totals != t.Totals {
		return damaged("its totals are not the sum of its records")
	}
	for o := range query.Order(query.Orders) {
		err := t.ranked(o, func(row query.Ranked) bool {
			if _, changing := p.changes[row.ID]; !changing {
				sums[o] -= maphash.Comparable(seed, row)
			}
			return true
		})
		if err != nil {
			return err
		}
		if sums[o] != 0 {
			return damaged("its " + string(heapNames[o]) + " heap disagrees with its records")
		}
	}
	return nil
}
