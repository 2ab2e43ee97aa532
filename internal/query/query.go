// Package query holds the questions that the index is asked, and its answers.
// They stand apart from package index so that they are no part of the module's
// public interface.
package query

import (
	"cmp"
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// ErrDamaged is matched by every error that a resync mends.
var ErrDamaged = errors.New("the index needs rebuilding")

// Row is a record and its ID.
type Row struct {
	ID entry.ID
	journal.Record
}

// Memory returns about how many bytes the row takes.
func (r *Row) Memory() int { return 24 + r.Header.Memory() }

// Scan asks for the records in a range of IDs, a page at a time. The index
// moves From on with each page, and sets Done with the last.
type Scan struct {
	From, To entry.ID
	// Limit is the most rows of the database that one page looks at.
	Limit int
	// Keep, if set, picks the records wanted. It runs while the database is open.
	Keep func(*journal.Record) bool
	// Brief leaves the records' names and tags out.
	Brief bool
	Done  bool

	// Counted is how many rows there were so far, as long as the database has
	// stayed at transaction TxID since a start at the first ID. A new database
	// counts its transactions afresh, and is told by the last segment Folded.
	Counted, Folded int64
	TxID            int
}

// All returns a Scan of every record.
func All(limit int) *Scan { return &Scan{To: entry.LastWithPrefix(0xff), Limit: limit} }

// Page is a part of the answer to a Scan.
type Page struct {
	// Rows are in the order of their IDs.
	Rows []Row
	// Through is the last ID that the page speaks for.
	Through entry.ID
	// AsOf is the place in the journal up to which the page is right.
	AsOf journal.Position
	// Partial says that the index is being rebuilt, and so may lack rows.
	Partial bool
}

// Order is one of the index's heaps.
type Order int

// The heaps.
const (
	ByDeadline Order = iota
	ByUse
	ByAge
	// ByReuse has only the entries that the reuse policy has ranked.
	ByReuse
	Orders int = iota
)

// Priority returns a record's priority in the heap, if it is in it.
func (o Order) Priority(r *journal.Record) (int64, bool) {
	switch o {
	case ByUse:
		return r.Used, true
	case ByAge:
		return r.Created, true
	case ByReuse:
		return r.Reuse.Priority, r.Reuse.Priority != 0
	}
	return r.Deadline(), r.Deadline() != entry.Never
}

// Rank is a place in a heap.
type Rank struct {
	Priority int64
	ID       entry.ID
}

// Compare orders ranks as the heaps do.
func (r Rank) Compare(o Rank) int {
	if c := cmp.Compare(r.Priority, o.Priority); c != 0 {
		return c
	}
	return r.ID.Compare(o.ID)
}

// Ranked is a row of a heap.
type Ranked struct {
	Rank
	Room journal.Totals
	// Weight and Marks are zero but in ByReuse.
	Weight entry.Weight
	Marks  journal.Marks
}

// Row returns a record's row in the heap, if it has one.
func (o Order) Row(id entry.ID, r *journal.Record) (Ranked, bool) {
	priority, in := o.Priority(r)
	row := Ranked{Rank: Rank{priority, id}, Room: journal.TotalsOf(&r.Header)}
	if o == ByReuse {
		row.Weight, row.Marks = r.Weight, r.Reuse.Marks
	}
	return row, in
}

// Front is the start of a heap: every row up to Horizon.
type Front struct {
	// Rows are in no order.
	Rows []Ranked
	// Horizon has the priority entry.Never if Rows is the whole heap.
	Horizon Rank
	AsOf    journal.Position
}

// Audit is what a sound index says of itself and the journal.
type Audit struct {
	// Counted is the sum of the records, with the journal applied.
	Counted journal.Totals
	journal.Reading
}
