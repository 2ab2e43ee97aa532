package journal

import (
	"encoding/binary"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
)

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
	// ModesDue says that the resync which is due follows a change of umask.
	ModesDue
	// NoModes says that the file system was last seen to ignore a chmod.
	NoModes
	// Values says that entries may have their values in files of their own.
	Values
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
	// has not shown as free.
	Unseen, UnseenAt int64
	// Latest is the Unix second of the latest write or use that the index has.
	Latest int64
	// OldestUse is no later than any entry's last use. It is 0 unless max-idle has asked.
	OldestUse int64
	// SetBackFrom is what Latest was when times were last brought back from the future.
	SetBackFrom int64
	// CountedFrom is the Unix second at which Counters began, or 0 if that is not known.
	CountedFrom int64
	// EvictedAt is that of the last eviction, and EvictedAge the milliseconds that a victim
	// of that second had been stored.
	EvictedAt, EvictedAge int64
	Policy                Policy
	// Settings is a copy of them, for when their file is lost.
	Settings settings.Numbers
}

// earliestRightClock is the year 2000. A clock before it has not been set.
const earliestRightClock = 946_684_800

// Saw notes the time of a write or a use.
func (s *State) Saw(nanos int64) { s.Latest = max(s.Latest, nanos/int64(time.Second)) }

// IdleUpTo returns the time up to which a last use makes an entry idle. The clock that
// brought uses back may have been the wrong one, so once it is past their old time, they
// get their full span.
func (s *State) IdleUpTo(now int64, maxIdle time.Duration) int64 {
	if since := now - s.SetBackFrom*int64(time.Second); since >= 0 && since < int64(maxIdle) {
		return -1
	}
	return now - int64(maxIdle)
}

// Ahead reports whether the index has times that lie in the future, and is fit to
// be searched for them.
func (s *State) Ahead() bool {
	now := time.Now().Unix()
	return s.Latest-now > int64(entry.MaxSkew/time.Second) && now >= earliestRightClock && !s.Has(ResyncDue)
}

// Has reports whether any of the flags f is set.
func (s *State) Has(f Flags) bool { return s.Flags&f != 0 }

// AskResync makes a resync due, from the start. lost may hold TotalsLost,
// IndexLost and ModesDue.
func (s *State) AskResync(lost Flags) {
	if !s.Has(ResyncDue) {
		s.Flags &^= ModesDue // A release that does not know it may have ended its resync.
	}
	if lost&IndexLost != 0 {
		s.Policy.RankedFrom = 0
	}
	s.Flags |= ResyncDue | lost
	s.ResyncRound++
	s.ResyncNext = 0
}

// alwaysWritten is how many fields are written even if they and all after them are 0.
const alwaysWritten = 23

// fields gives the order on disk. A later release may add to its end.
func (s *State) fields() [45]*int64 {
	c, n := &s.Counters, &s.Settings
	return [...]*int64{
		&s.Chain, &s.Seq, (*int64)(&s.Flags), &s.Backlog,
		&s.Totals.Entries, &s.Totals.Bytes, &s.Totals.Disk, &s.Drift.Entries, &s.Drift.Bytes, &s.Drift.Disk,
		&c.Hits, &c.Misses, &c.Writes, &c.Evictions, &c.Expiries, &c.StoreFailures,
		&s.NextDeadline, &s.Epoch, &s.Clears, &s.Boot, &s.Depth, &s.ResyncRound, &s.ResyncNext,
		&s.Unseen, &s.UnseenAt, &s.Latest, &n[0], &n[1], &n[2], &n[3], &n[4], &n[5], &n[6], &n[7], &n[8],
		&n[9], &s.OldestUse, &s.SetBackFrom, &s.CountedFrom, &s.EvictedAt, &s.EvictedAge,
		&s.Policy.Floor, &s.Policy.Epoch, &s.Policy.Progress, &s.Policy.RankedFrom,
	}
}

func (s *State) append(b []byte) []byte {
	all := s.fields()
	fields := all[:]
	for len(fields) > alwaysWritten && *fields[len(fields)-1] == 0 {
		fields = fields[:len(fields)-1]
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
