package store

import (
	"container/heap"
	"context"
	"sync/atomic"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// A handle's first window is small, as a command needs a victim or two. Each
// next one is larger, to spread the cost of reading the unfolded journal.
const (
	minWindow = 2 * maxVictims
	maxWindow = 16384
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
}

type slot struct {
	priority int64
	room     journal.Totals
}

func loadWindow(c *config, order query.Order, size int) (*window, error) {
	front, err := c.index.Front(order, size)
	if err != nil {
		return nil, err
	}
	w := &window{order: order, horizon: front.Horizon, asOf: front.AsOf, loaded: len(front.Rows)}
	w.rows, w.queue = make(map[entry.ID]slot, w.loaded), make(rankQueue, 0, w.loaded)
	for _, r := range front.Rows {
		w.rows[r.ID], w.queue = slot{r.Priority, r.Room}, append(w.queue, r.Rank)
	}
	heap.Init(&w.queue)
	return w, nil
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
	w.rows[r.ID] = slot{r.Priority, r.Room}
	w.queue = append(w.queue, r.Rank)
	heap.Fix(&w.queue, len(w.queue)-1)
}

func (w *window) apply(op journal.Op) {
	switch op.Kind {
	case journal.Put:
		r, _ := journal.ParseRecord(op.Record, true) // It is known to parse.
		if priority, in := w.order.Priority(&r); in {
			w.place(query.Ranked{Rank: query.Rank{Priority: priority, ID: op.ID}, Room: journal.TotalsOf(&r.Header)})
		} else {
			delete(w.rows, op.ID)
		}
	case journal.Use:
		if old, ok := w.rows[op.ID]; ok && w.order == query.ByUse && op.Used > old.priority {
			w.place(query.Ranked{Rank: query.Rank{Priority: op.Used, ID: op.ID}, Room: old.room})
		}
	case journal.Delete:
		delete(w.rows, op.ID)
	case journal.Clear:
		clear(w.rows)
		w.queue, w.horizon = nil, query.Rank{Priority: entry.Never}
	}
}

// first returns the least row.
func (w *window) first() (query.Ranked, bool) {
	for len(w.queue) > 0 {
		if row, ok := w.rows[w.queue[0].ID]; ok && row.priority == w.queue[0].Priority {
			return query.Ranked{Rank: w.queue[0], Room: row.room}, true
		}
		heap.Pop(&w.queue)
	}
	return query.Ranked{}, false
}

type rankQueue []query.Rank

func (q rankQueue) Len() int           { return len(q) }
func (q rankQueue) Less(i, j int) bool { return q[i].Compare(q[j]) < 0 }
func (q rankQueue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *rankQueue) Push(r any)        { *q = append(*q, r.(query.Rank)) }

// Pop returns nothing, which spares an allocation: first reads the top itself.
func (q *rankQueue) Pop() any { *q = (*q)[:len(*q)-1]; return nil }

// windowSlot is a handle's window on one heap, and the making of the next.
type windowSlot struct {
	current *window
	size    int
	next    atomic.Pointer[prefetched]
	loading chore
}

type prefetched struct {
	*window
	era era
}

func (tx *Tx) dropWindows() {
	for i := range tx.windows {
		tx.windows[i].current = nil
	}
}

// catchUp reports whether w could be brought to the end of the journal. That
// can bring back entries that skip has taken out, so it is called again.
func (tx *Tx) catchUp(w *window, skip func(*window)) bool {
	if w.asOf == tx.log.End() {
		return true
	}
	reading, err := tx.conf.journal.Read(w.asOf, w.apply)
	w.asOf = reading.End
	skip(w)
	return err == nil && !reading.Torn && !w.overgrown()
}

// window returns an up-to-date window that is empty only if its heap is, but
// for the entries that skip takes out of it.
func (tx *Tx) window(order query.Order, skip func(*window)) (*window, error) {
	slot := &tx.windows[order]
	if p := slot.next.Swap(nil); p != nil && p.era == tx.seen && tx.catchUp(p.window, skip) {
		slot.current = p.window
		skip(slot.current)
	}
	if w := slot.current; w != nil && tx.catchUp(w, skip) && (len(w.rows) > 0 || w.whole()) {
		if slot.size > minWindow && !w.whole() && len(w.rows) < slot.size/2 {
			tx.prefetch(slot, order)
		}
		return w, nil
	}
	if slot.current != nil && len(slot.current.rows) == 0 {
		slot.size *= 4
	}
	slot.current, slot.size = nil, min(max(slot.size, minWindow), maxWindow)
	w, err := loadWindow(tx.conf, order, slot.size)
	if err != nil {
		return nil, err
	}
	tx.State.Backlog += tx.log.End().Offset / bytesPerRereadCost
	slot.current = w
	skip(w)
	return w, nil
}

// prefetch loads the next window in the background, so that no write waits for it.
func (tx *Tx) prefetch(slot *windowSlot, order query.Order) {
	if !slot.loading.ready() {
		return
	}
	slot.size = min(2*slot.size, maxWindow)
	conf, size, era := tx.conf, slot.size, tx.seen
	tx.s.start(&slot.loading, "read ahead in the index", func(context.Context) error {
		w, err := loadWindow(conf, order, size)
		if err == nil {
			slot.next.Store(&prefetched{w, era})
		}
		return err
	})
}
