package filecache

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// Order is an order of entries. Ties go by namespace and key.
type Order int

const (
	// ByKey orders by namespace and then key, byte by byte.
	ByKey Order = iota
	// ByExpiry puts the soonest to expire first, and those that never do last.
	ByExpiry
	// ByLastUse puts the least recently used first.
	ByLastUse
	// ByAge puts the oldest first.
	ByAge
	// Unordered is the cheapest, as it reads the index once.
	Unordered
)

func (o Order) compare(a, b *journal.Record) int {
	var c int
	switch o {
	case ByExpiry:
		c = cmp.Compare(uint64(a.Expires-1), uint64(b.Expires-1)) // Never, 0, wraps round to the end.
	case ByLastUse:
		c = cmp.Compare(a.Used, b.Used)
	case ByAge:
		c = cmp.Compare(a.Created, b.Created)
	}
	if c == 0 {
		c = strings.Compare(a.Namespace, b.Namespace)
	}
	if c == 0 {
		c = strings.Compare(a.Key, b.Key)
	}
	return c
}

// sortMemory is what the rows of one pass of a sorted listing may take.
const sortMemory = 32 << 20

// scanSorted emits rows in order. Each pass over the index finds as many of
// the next ones as fit in memory. Keeping the keys in order on disk instead
// would cost every write, for the sake of what is asked seldom.
func (c *Cache) scanSorted(o Order, keep func(*journal.Record) bool, emit func([]query.Row) error) error {
	var after, upTo *journal.Record
	var rows []query.Row
	var held int
	// A read or a write moves an entry on in every order but ByKey. Were it then
	// listed again, a loop that uses each entry would never end.
	var listed []entry.ID // by the passes before, sorted
	wasListed := func(r query.Row) bool {
		_, found := slices.BinarySearchFunc(listed, r.ID, entry.ID.Compare)
		return found
	}
	byOrder := func(a, b query.Row) int { return o.compare(&a.Record, &b.Record) }
	inPass := func(r *journal.Record) bool {
		return keep(r) && (after == nil || o.compare(r, after) > 0) && (upTo == nil || o.compare(r, upTo) <= 0)
	}
	collect := func(p query.Page) error {
		p.Rows = slices.DeleteFunc(p.Rows, wasListed)
		for i := range p.Rows {
			held += p.Rows[i].Memory()
		}
		if rows = append(rows, p.Rows...); held > sortMemory {
			slices.SortFunc(rows, byOrder)
			for held > sortMemory*2/3 {
				held, rows = held-rows[len(rows)-1].Memory(), rows[:len(rows)-1]
			}
			clear(rows[len(rows):cap(rows)]) // Else their keys stay in memory.
			upTo = new(rows[len(rows)-1].Record)
		}
		return nil
	}
	for {
		if err := c.engine.Scan(context.Background(), inPass, collect); err != nil {
			return err
		}
		slices.SortFunc(rows, byOrder)
		if err := emit(rows); err != nil || upTo == nil {
			return err
		}
		if o != ByKey {
			for i := range rows {
				listed = append(listed, rows[i].ID)
			}
			slices.SortFunc(listed, entry.ID.Compare)
		}
		clear(rows)
		after, upTo, rows, held = upTo, nil, rows[:0], 0
	}
}
