package survey

import (
	"fmt"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

const (
	// fewEvents are too few to judge by.
	fewEvents = 20
	// wasteful is how many times its values' size a cache may take before that is said,
	// if the difference is more than littleWaste.
	wasteful    = 3
	littleWaste = 2 << 20
	// recent failures are worth a warning.
	recent = 24 * time.Hour
)

// Warnings says what an operator should do something about.
func (s *Survey) Warnings() (warnings []string) {
	reads := s.Hits + s.Misses
	if limit, used := s.nearestLimit(); used > 0.5 && min(reads, s.Evictions) >= fewEvents && s.Misses > s.Hits && 4*s.Evictions > s.Writes {
		advice := "Raise " + limit
		if limit == minFree {
			advice = "Give it more disk"
		}
		if s.Settings.Eviction != filecache.Reuse {
			advice += ", or try the policy reuse"
		}
		warnings = append(warnings, fmt.Sprintf("The cache may be too small for its work: %s of reads hit, and it has evicted %s for %s. %s.",
			human.Percent(float64(s.Hits)/float64(reads)), human.Entries(s.Evictions), human.Counted(s.Writes, "write", "writes"), advice))
	}
	if s.DiskBytes > wasteful*s.Bytes && s.DiskBytes-s.Bytes > littleWaste {
		warnings = append(warnings, fmt.Sprintf("The cache takes far more disk than its values: %s for %s, as each entry takes whole blocks. "+
			"max-size counts only the values; max-entries or min-free bounds the disk.", human.Size(s.DiskBytes), human.Size(s.Bytes)))
	}
	if r := s.Remote; r.LastError != "" && s.Time.Sub(r.LastErrorAt) < recent {
		warnings = append(warnings, fmt.Sprintf("The remote store last failed %s: %s.", human.When(r.LastErrorAt, s.Time), human.Line(r.LastError)))
	}
	return warnings
}

// The limits, by the names of their settings.
const (
	maxEntries = "max-entries"
	maxSize    = "max-size"
	minFree    = "min-free"
)

// nearestLimit returns the limit of which most is used, and that share, or "" and 0.
func (s *Survey) nearestLimit() (limit string, used float64) {
	for _, l := range []struct {
		name string
		Figure
	}{{maxEntries, s.entries()}, {maxSize, s.size()}, {minFree, s.disk()}} {
		if l.Gauged && (limit == "" || l.Share > used) {
			limit, used = l.name, l.Share
		}
	}
	return limit, used
}

// sharesBytes reports whether the tables' bars stand for size, as that is what is short.
func (s *Survey) sharesBytes() bool {
	limit, _ := s.nearestLimit()
	return limit == maxSize || limit == minFree
}

// ShareTitle says what Share measures.
func (s *Survey) ShareTitle() string {
	if s.sharesBytes() {
		return "Share of size"
	}
	return "Share of entries"
}

// Share returns the part of the Contents that g holds.
func (s *Survey) Share(g Group) float64 {
	if s.sharesBytes() {
		return float64(g.Bytes) / float64(max(s.Contents.Bytes, 1))
	}
	return float64(g.Entries) / float64(s.Contents.Entries)
}
