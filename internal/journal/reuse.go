package journal

import (
	"math"

	"github.com/fcache/fcache/internal/entry"
)

// The reuse policy is GreedyDual with a count of uses that are spaced apart. An entry's
// priority is the floor at its last use plus its worth, and the floor rises to each
// victim's priority, so that old worth wears off. A use counts once in each epoch.
//
// Priorities are positive float64s, kept as their bits, which sort as they do.
const (
	// maxCount has the hottest entry outlast 31 turns of the cache without a use.
	maxCount = 15
	// An epoch lasts for writes of an eighth of the entries, so that a burst of uses
	// is one. Where little is written it lasts for as many uses as there are entries.
	usesPerWrite = 8
	// tick raises the floor by a few of its last digits, so that of two entries of one
	// worth the one that was used first goes first.
	tick = 1 << 10
)

// Moment is the policy's time. Its Floor is 0 under another policy.
type Moment struct {
	Floor int64
	Epoch uint32
}

// Marks is the epoch of an entry's last use, less its top bits, and a count of four bits.
type Marks uint32

// Count returns in how many epochs after its first the entry was used.
func (m Marks) Count() int { return int(m & maxCount) }

// Reuse is what the policy knows of an entry. Its Priority is 0 if that is nothing.
type Reuse struct {
	Priority int64
	Marks    Marks
}

// NewReuse returns that of an entry which is stored at a moment with a count.
func NewReuse(at Moment, count int, weight entry.Weight) Reuse {
	count = min(count, maxCount)
	priority := math.Float64frombits(uint64(at.Floor)) + weight.Factor()*float64(1+2*count)
	return Reuse{int64(math.Float64bits(priority)), Marks(at.Epoch<<4) | Marks(count)}
}

// Used returns r after a use. One that is given again changes nothing.
func (r Reuse) Used(at Moment, weight entry.Weight) Reuse {
	count, epoch := r.Marks.Count(), uint32(r.Marks>>4)
	if later := int32((at.Epoch-epoch)<<4) > 0; later || r.Priority == 0 {
		count, epoch = count+1, at.Epoch
	}
	return NewReuse(Moment{at.Floor, epoch}, count, weight)
}

// Uses is the net effect of some uses: the last floor, and the epochs that can count.
type Uses struct {
	floor  int64
	epochs []uint32
}

// Add notes a use that follows the others.
func (u *Uses) Add(at Moment) {
	if n := len(u.epochs); n == 0 || u.epochs[n-1] != at.Epoch {
		u.epochs = append(u.epochs[max(n-maxCount, 0):], at.Epoch)
	}
	u.floor = at.Floor
}

// Over returns r after the uses.
func (u *Uses) Over(r Reuse, weight entry.Weight) Reuse {
	for _, epoch := range u.epochs {
		r = r.Used(Moment{u.floor, epoch}, weight)
	}
	return r
}

// Policy is the policy's part of the State.
type Policy struct {
	Floor, Epoch int64
	// Progress is how far the epoch has got, in uses.
	Progress int64
	// RankedFrom is a time after which each use has given its entry a priority. Entries
	// that were last used before it go first. It is AllRanked once none is left, and 0
	// if that has still to be set.
	RankedFrom int64
}

// AllRanked is a value of Policy.RankedFrom.
const AllRanked = 1

// Begin sets the floor for a cache's first entry, so that weights of any one scale work.
func (p *Policy) Begin(first entry.Weight) { p.Floor = int64(math.Float64bits(first.Factor())) }

// NextUse returns the moment of a use in a cache of some entries.
func (p *Policy) NextUse(entries int64) Moment { return p.next(1, entries) }

// NextWrite is NextUse for a write.
func (p *Policy) NextWrite(entries int64) Moment { return p.next(usesPerWrite, entries) }

func (p *Policy) next(progress, entries int64) Moment {
	if p.Progress += progress; p.Progress >= entries {
		p.Epoch, p.Progress = p.Epoch+1, 0
	}
	if p.Floor == 0 {
		p.Begin(0)
	}
	p.Floor += tick
	return Moment{p.Floor, uint32(p.Epoch)}
}
