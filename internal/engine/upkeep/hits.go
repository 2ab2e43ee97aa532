package upkeep

import (
	"sync"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

const (
	// flushDelay keeps a use's way to the journal within a second.
	flushDelay = 700 * time.Millisecond
	// maxUses bounds the memory for uses to some megabytes; beyond it they are dropped.
	maxUses = 1 << 16
)

// Hits holds the uses and counts that the journal has not heard of yet. It is
// safe for concurrent use.
type Hits struct {
	// Due is called when it is time for Flush.
	Due func()

	mu          sync.Mutex
	used, spare map[entry.ID]int64
	counts      journal.Counters
	timer       *time.Timer // set while there is something to flush
	stopped     bool
}

// Use counts a hit at a time.
func (h *Hits) Use(id entry.ID, at int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.counts.Hits++; h.used == nil {
		h.used = map[entry.ID]int64{}
	}
	h.schedule()
	if n := len(h.used); n < maxUses {
		if h.used[id] = at; n == maxUses/2 && len(h.used) > n && !h.stopped {
			h.timer.Reset(0)
		}
	}
}

// Count adds to the counters.
func (h *Hits) Count(c journal.Counters) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.counts.Add(c)
	h.schedule()
}

func (h *Hits) schedule() {
	if h.timer == nil && !h.stopped {
		h.timer = time.AfterFunc(flushDelay, h.Due)
	}
}

// Later has Due called again, if anything is left to flush.
func (h *Hits) Later() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.timer != nil && !h.stopped {
		h.timer.Reset(flushDelay)
	}
}

// Stop ends the calls of Due.
func (h *Hits) Stop() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.stopped = true; h.timer != nil {
		h.timer.Stop()
	}
}

// Empty reports whether there is nothing to flush.
func (h *Hits) Empty() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.counts == journal.Counters{}
}

// Has reports whether an entry has been used since the last Flush.
func (h *Hits) Has(id entry.ID) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, used := h.used[id]
	return used
}

// Flush moves what is held to the journal.
func (h *Hits) Flush(tx *txn.Tx) error {
	h.mu.Lock()
	used, counts := h.used, h.counts
	if h.used, h.spare, h.counts = h.spare, used, (journal.Counters{}); h.timer != nil {
		h.timer.Stop()
		h.timer = nil
	}
	h.mu.Unlock()
	if counts == (journal.Counters{}) {
		return nil
	}
	defer clear(used)
	tx.State.Counters.Add(counts)
	return tx.RecordUses(used)
}
