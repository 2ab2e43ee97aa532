package evict

import (
	"container/heap"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// window is the front of one of the index's heaps, in memory, kept exact by
// following the journal. It holds every entry that ranks up to its horizon, so
// victims come in their true order with no call to the index.
type window struct {
	order   query.Order
	rows    map[entry.ID]slot
	queue   rankQueue // may also hold ranks that rows no longer has
	horizon query.Rank
	asOf    journal.Position
	loaded  int
	// generation is that of the txn.Tx for which it was loaded.
	generation int
	seen       []query.Rank // by ascend
}

type slot struct {
	priority int64
	room     journal.Totals
	weight   entry.Weight
	marks    journal.Marks
}

func slotOf(r query.Ranked) slot { return slot{r.Priority, r.Room, r.Weight, r.Marks} }

func (s slot) row(id entry.ID) query.Ranked {
	return query.Ranked{Rank: query.Rank{Priority: s.priority, ID: id}, Room: s.room, Weight: s.weight, Marks: s.marks}
}

func newWindow(order query.Order, front query.Front) *window {
	w := &window{order: order, horizon: front.Horizon, asOf: front.AsOf, loaded: len(front.Rows)}
	w.rows, w.queue = make(map[entry.ID]slot, w.loaded), make(rankQueue, 0, w.loaded)
	for _, r := range front.Rows {
		w.rows[r.ID], w.queue = slotOf(r), append(w.queue, r.Rank)
	}
	heap.Init(&w.queue)
	return w
}

// whole reports whether the window holds all of its heap.
func (w *window) whole() bool { return w.horizon.Priority == entry.Never }

// overgrown reports whether loading the window anew would save memory.
func (w *window) overgrown() bool { return len(w.queue) > w.loaded+maxWindow }

func (w *window) place(r query.Ranked) {
	if r.Compare(w.horizon) > 0 {
		delete(w.rows, r.ID)
		return
	}
	w.rows[r.ID] = slotOf(r)
	w.push(r.Rank)
}

func (w *window) apply(op journal.Op) {
	switch op.Kind {
	case journal.Put:
		r, _ := journal.ParseRecord(op.Record, true) // It is known to parse.
		if old, ok := w.rows[op.ID]; ok && w.order == query.ByReuse && r.Reuse.Priority == 0 {
			r.Reuse = journal.Reuse{Priority: old.priority, Marks: old.marks} // A Use follows.
		}
		if row, in := w.order.Row(op.ID, &r); in {
			w.place(row)
		} else {
			delete(w.rows, op.ID)
		}
	case journal.Use:
		switch s, ok := w.rows[op.ID]; {
		case ok && w.order == query.ByUse && op.Used > s.priority:
			s.priority = op.Used
			w.place(s.row(op.ID))
		case ok && w.order == query.ByReuse && op.Moment.Floor != 0:
			now := journal.Reuse{Priority: s.priority, Marks: s.marks}.Used(op.Moment, s.weight)
			s.priority, s.marks = now.Priority, now.Marks
			w.place(s.row(op.ID))
		}
	case journal.Delete:
		delete(w.rows, op.ID)
	case journal.Clear:
		clear(w.rows)
		w.queue, w.horizon = nil, query.Rank{Priority: entry.Never}
	}
}

// ascend yields the rows in order, and leaves them in the window. A row may come
// twice, and may be deleted when it has come.
func (w *window) ascend(yield func(query.Ranked) bool) {
	w.seen = w.seen[:0]
	for len(w.queue) > 0 {
		first := w.queue[0]
		if row, ok := w.rows[first.ID]; ok && row.priority == first.Priority {
			if !yield(row.row(first.ID)) {
				break
			}
			if _, ok := w.rows[first.ID]; ok {
				w.seen = append(w.seen, first)
			}
		}
		heap.Pop(&w.queue)
	}
	for _, rank := range w.seen {
		w.push(rank)
	}
}

func (w *window) push(rank query.Rank) {
	w.queue = append(w.queue, rank)
	heap.Fix(&w.queue, len(w.queue)-1)
}

// catchUp reports whether w could be brought to the end of the journal.
func (w *window) catchUp(tx *txn.Tx) bool {
	if w == nil || w.generation != tx.Generation {
		return false
	} else if w.asOf == tx.End() {
		return true
	}
	reading, err := tx.Conf.Journal.Read(w.asOf, w.apply)
	w.asOf = reading.End
	return err == nil && !reading.Torn && !w.overgrown()
}

type rankQueue []query.Rank

func (q rankQueue) Len() int           { return len(q) }
func (q rankQueue) Less(i, j int) bool { return q[i].Compare(q[j]) < 0 }
func (q rankQueue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *rankQueue) Push(r any)        { *q = append(*q, r.(query.Rank)) }

// Pop returns nothing, which spares an allocation: ascend reads the top itself.
func (q *rankQueue) Pop() any { *q = (*q)[:len(*q)-1]; return nil }
