package store

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

const (
	// flushDelay and flushWait together keep a use's way to the journal within
	// a second. No reader waits longer than flushWait for a writer, at Close.
	flushDelay = 700 * time.Millisecond
	flushWait  = 300 * time.Millisecond
	// maxUses bounds the memory for uses; beyond it they are dropped.
	maxUses = backlogLimit
	// usesPerFrame keeps the last frame, which every writer reads, small.
	usesPerFrame = 2048
)

// tally holds the hits and misses that the journal has not heard of yet.
type tally struct {
	mu      sync.Mutex
	used    map[entry.ID]int64
	counts  journal.Counters
	timer   *time.Timer // set while a flush is scheduled
	stopped bool

	unrecorded atomic.Int64
}

// Hit counts a hit, which is also a use.
func (s *Store) Hit(id entry.ID) {
	if s.readOnly {
		return
	}
	now, t := s.stamp(), &s.tally
	t.mu.Lock()
	t.counts.Hits++
	if t.used == nil {
		t.used = map[entry.ID]int64{}
	}
	if n := len(t.used); n < maxUses {
		t.used[id] = now
		if len(t.used) == maxUses/2 && n < len(t.used) && t.timer != nil && t.timer.Stop() {
			t.timer = time.AfterFunc(0, s.flushOnTimer)
		}
	}
	s.scheduleFlush()
	t.mu.Unlock()
}

// Miss counts a miss.
func (s *Store) Miss() { s.count(journal.Counters{Misses: 1}) }

// StoreFailed counts a loaded value that could not be stored.
func (s *Store) StoreFailed() {
	if s.readOnly {
		s.tally.unrecorded.Add(1)
	}
	s.count(journal.Counters{StoreFailures: 1})
}

// UnrecordedFailures returns the store failures of a read-only handle, which
// never reach the journal.
func (s *Store) UnrecordedFailures() int64 { return s.tally.unrecorded.Load() }

func (s *Store) count(c journal.Counters) {
	if s.readOnly {
		return
	}
	s.tally.mu.Lock()
	defer s.tally.mu.Unlock()
	s.tally.counts.Add(c)
	s.scheduleFlush()
}

func (s *Store) scheduleFlush() {
	if t := &s.tally; t.timer == nil && !t.stopped {
		t.timer = time.AfterFunc(flushDelay, s.flushOnTimer)
	}
}

func (s *Store) flushOnTimer() {
	if !s.chores.enter() {
		return
	}
	defer s.chores.leave()
	s.tally.mu.Lock()
	s.tally.timer = nil
	s.tally.mu.Unlock()
	if errors.Is(s.flushTally(), ErrLockTimeout) {
		s.count(journal.Counters{}) // Try again later.
	}
}

// ShareUses tells the journal of this handle's uses now. It comes before a
// resync, which may evict, and does so through a handle of its own.
func (s *Store) ShareUses() {
	_ = s.flushTally() // It has logged why, and only the order of eviction suffers.
}

func (s *Store) flushTally() error {
	s.tally.mu.Lock()
	idle := s.tally.counts == journal.Counters{}
	s.tally.mu.Unlock()
	if idle {
		return nil
	}
	err := s.write(context.Background(), inBackground, flushWait, (*Tx).flushTally)
	if err != nil {
		s.Log.Debug("could not record uses", "error", err)
	}
	return err
}

func (t *tally) stop() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stopped = true; t.timer != nil {
		t.timer.Stop()
	}
}

func (t *tally) has(id entry.ID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, used := t.used[id]
	return used
}

// flushTally moves the tally to the journal. The uses are dropped if the folds
// are behind.
func (tx *Tx) flushTally() error {
	t := &tx.s.tally
	t.mu.Lock()
	used, counts := t.used, t.counts
	t.used, t.counts = tx.spareUses, journal.Counters{}
	t.mu.Unlock()
	tx.spareUses = used
	defer clear(used)
	if counts == (journal.Counters{}) {
		return nil
	}
	tx.State.Counters.Add(counts)
	ops, n := tx.ops[:0], 0
	for id, at := range used {
		if n == usesPerFrame {
			if err := tx.record(ops, journal.Done); err != nil {
				return err
			}
			ops, n = ops[:0], 0
		}
		if tx.backlog() >= overload {
			break
		}
		ops, n = ops.Use(id, at), n+1
		tx.State.Backlog += useCost(tx.State.Totals.Entries, n)
	}
	return tx.record(ops, journal.Done)
}
