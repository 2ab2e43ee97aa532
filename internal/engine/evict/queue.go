// Package evict decides which entries go next: the expired ones, then the
// policy's, and no more than are needed. Under the write lock it uses only what
// it has in memory, and says so when that is not enough.
package evict

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// A handle's first window is small, as a command needs a victim or two. Each
// next one is larger, to spread the cost of reading the unfolded journal.
const (
	minWindow = 2 * MaxVictims
	maxWindow = 16384
)

// Uses are the hits that a handle has not told the journal of yet.
type Uses interface {
	Has(entry.ID) bool
	Flush(*txn.Tx) error
}

// Queue is a handle's knowledge of the order of eviction. But for Load, its
// methods run under the write lock.
type Queue struct {
	root      *layout.Root
	uses      Uses
	readAhead func(WindowError)
	loading   *wait.Turn
	heaps     [query.Orders]struct {
		current *window
		size    int
		next    atomic.Pointer[window]
		loads   atomic.Int64
	}
	// passed holds the victims that could not be removed, since passedAt.
	passed   map[entry.ID]bool
	passedAt time.Time
	mendedAt time.Time // of the last ErrTimesFirst
	space    space
	victims  []txn.Change
	ranked   []query.Ranked // those of them that the reuse policy chose
}

// New returns an empty Queue. It calls readAhead for a window that it will soon
// need; that should have Load run in the background.
func New(root *layout.Root, uses Uses, readAhead func(WindowError)) *Queue {
	return &Queue{root: root, uses: uses, readAhead: readAhead, loading: wait.NewTurn("the index of " + root.Path), passed: map[entry.ID]bool{}}
}

// WindowError says that victims cannot be picked until it is given to Load.
type WindowError struct {
	// Needed is false if they were only to be swept up in passing.
	Needed bool

	order            query.Order
	size, generation int
	loads            int64
}

func (WindowError) Error() string {
	return "the order of eviction changes faster than it can be read from the index"
}

// Load reads a window from the index, unless another goroutine just has. The
// write lock must not be held.
func (q *Queue) Load(ctx context.Context, want WindowError) error {
	if err := q.loading.Take(ctx); err != nil {
		return err
	}
	defer q.loading.Release()
	h := &q.heaps[want.order]
	if h.loads.Load() != want.loads {
		return nil
	}
	return q.root.WithIndex(ctx, func(x *index.Index) error {
		front, err := x.Front(want.order, want.size)
		if err == nil {
			w := newWindow(want.order, front)
			w.generation = want.generation
			h.next.Store(w)
			h.loads.Add(1)
		}
		return err
	})
}

// Follow applies a frame that this handle has written.
func (q *Queue) Follow(from, to journal.Position, ops journal.Ops) {
	for i := range q.heaps {
		if w := q.heaps[i].current; w != nil && w.asOf == from {
			if w.asOf = to; ops.Each(w.apply) != nil || w.overgrown() {
				q.heaps[i].current = nil
			}
		}
	}
}

// window returns an up-to-date window, or nil.
func (q *Queue) window(tx *txn.Tx, order query.Order) *window {
	h := &q.heaps[order]
	if next := h.next.Swap(nil); next.catchUp(tx) {
		if h.current == nil {
			tx.NoteReread()
		} else {
			h.size = min(2*h.size, maxWindow)
		}
		h.current = next
	} else if !h.current.catchUp(tx) {
		h.current = nil
	} else if h.size > minWindow && !h.current.whole() && len(h.current.rows) < h.current.loaded/2 {
		q.readAhead(q.want(tx, order, true))
	}
	return h.current
}

// usedUp gives up a window that has too few rows, for a larger one.
func (q *Queue) usedUp(tx *txn.Tx, order query.Order, needed bool) WindowError {
	h := &q.heaps[order]
	if h.current != nil {
		h.size *= 4
	}
	h.current, h.size = nil, min(max(h.size, minWindow), maxWindow)
	return q.want(tx, order, needed)
}

func (q *Queue) want(tx *txn.Tx, order query.Order, needed bool) WindowError {
	h := &q.heaps[order]
	return WindowError{needed, order, h.size + len(q.passed), tx.Generation, h.loads.Load()}
}
