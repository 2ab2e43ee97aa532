package journal

import "encoding/binary"

// Counters count events across all processes.
type Counters struct {
	Hits, Misses, Writes, Evictions, Expiries, StoreFailures int64
}

// Add adds o to c.
func (c *Counters) Add(o Counters) {
	c.Hits += o.Hits
	c.Misses += o.Misses
	c.Writes += o.Writes
	c.Evictions += o.Evictions
	c.Expiries += o.Expiries
	c.StoreFailures += o.StoreFailures
}

// Flags are the yes-or-no parts of a State.
type Flags int64

// The flags.
const (
	// Sealed marks the last frame of a segment.
	Sealed Flags = 1 << iota
	// ResyncDue says that the index may disagree with the tree.
	ResyncDue
	// TotalsLost says that, until that resync is done, the totals may be too low.
	TotalsLost
	// IndexLost says that, until it is done, the index may lack entries.
	IndexLost
	// Loads says that the cache has been read through, so that a write has to
	// look for a load of its key.
	Loads
)

// State is all that writers share. Every frame carries the state after it, so
// taking the write lock costs one small read however large the cache is.
type State struct {
	// Chain is a random number that ties the journal to its index.
	Chain int64
	// Seq numbers the segment.
	Seq   int64
	Flags Flags
	// Backlog is the work that folding this segment is reckoned at.
	Backlog int64
	Totals  Totals
	// Drift is the part of Totals that comes from holding them against the
	// index. Being a sum, and not a step, it can be set twice without harm.
	Drift    Totals
	Counters Counters
	// NextDeadline is no later than any entry's deadline.
	NextDeadline int64
	// Epoch changes with the settings, and Clears with each Clear.
	Epoch, Clears int64
	// Boot identifies the boot and the device on which the cache was last used.
	Boot int64
	// Depth is the depth that the tree was last written at.
	Depth int64
	// ResyncRound changes whenever a resync is asked for. ResyncNext is the
	// first byte of the IDs that the one under way has still to do.
	ResyncRound, ResyncNext int64
	// Unseen is the disk that was evicted for min-free, from the time UnseenAt on, and
	// has not shown as free. Both are nearly always 0, and are then not written.
	Unseen, UnseenAt int64
}

// Has reports whether any of the flags f is set.
func (s *State) Has(f Flags) bool { return s.Flags&f != 0 }

// AskResync makes a resync due, from the start. lost may hold TotalsLost and
// IndexLost.
func (s *State) AskResync(lost Flags) {
	s.Flags |= ResyncDue | lost
	s.ResyncRound++
	s.ResyncNext = 0
}

// fields gives the order on disk. A later release may add to its end.
func (s *State) fields() [25]*int64 {
	c := &s.Counters
	return [...]*int64{
		&s.Chain, &s.Seq, (*int64)(&s.Flags), &s.Backlog,
		&s.Totals.Entries, &s.Totals.Bytes, &s.Totals.Disk, &s.Drift.Entries, &s.Drift.Bytes, &s.Drift.Disk,
		&c.Hits, &c.Misses, &c.Writes, &c.Evictions, &c.Expiries, &c.StoreFailures,
		&s.NextDeadline, &s.Epoch, &s.Clears, &s.Boot, &s.Depth, &s.ResyncRound, &s.ResyncNext,
		&s.Unseen, &s.UnseenAt,
	}
}

func (s *State) append(b []byte) []byte {
	all := s.fields()
	fields := all[:]
	if s.Unseen == 0 && s.UnseenAt == 0 {
		fields = all[:len(all)-2]
	}
	b = append(b, byte(len(fields)))
	for _, f := range fields {
		b = binary.AppendVarint(b, *f)
	}
	return b
}

func (s *State) parse(d *decoder) {
	fields := s.fields()
	count := d.natural()
	for i := int64(0); i < count && d.err == nil; i++ {
		if v := d.signed(); i < int64(len(fields)) {
			*fields[i] = v
		}
	}
}
