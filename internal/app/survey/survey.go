package survey

import (
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/text/human"
)

// QuickScan is the number of entries up to which [Scan] feels instant.
const QuickScan = 20_000

// A Survey is the state of a whole cache at one time.
type Survey struct {
	filecache.Stats
	Settings filecache.Settings
	Remote   remote.Stats // zero if no store has been used
	Dir      string
	Time     time.Time
	Contents *Contents // nil unless the caller adds it
}

// Take reads c's totals and settings, in a time that its size does not affect.
func Take(c *filecache.Cache) (*Survey, error) {
	stats, err := c.Stats()
	if err != nil {
		return nil, err
	}
	settings, err := c.Settings()
	if err != nil {
		return nil, err
	}
	shared, _ := remote.StatsOf(c) // An entry that cannot be read is a miss here too.
	return &Survey{Stats: stats, Settings: settings, Remote: shared, Dir: c.Dir(), Time: time.Now()}, nil
}

// A Figure is one line of the summary.
type Figure struct {
	Name, Value string
	Gauged      bool    // whether Share means anything
	Share       float64 // of the limit, or of all reads
	Note        string
}

// Figures returns the summary, for people to read.
func (s *Survey) Figures() []Figure {
	figures := []Figure{
		s.entries(),
		s.size(),
		s.disk(),
		s.hitRate(),
		{Name: "Writes", Value: human.Count(s.Writes)},
		s.evictions(),
		{Name: "Expiries", Value: human.Count(s.Expiries)},
	}
	if s.StoreFailures > 0 {
		figures = append(figures, Figure{Name: "Not stored", Value: human.Count(s.StoreFailures), Note: "computed, but the write failed"})
	}
	figures = append(figures, s.remoteFigures()...)
	if !s.Since.IsZero() {
		figures = append(figures, Figure{Name: "Counted since", Value: human.When(s.Since, s.Time), Note: instant(s.Since)})
	}
	return figures
}

func (s *Survey) remoteFigures() []Figure {
	r := s.Remote
	if r == (remote.Stats{}) {
		return nil
	}
	return []Figure{
		{Name: "Remote hits", Value: human.Count(r.Hits), Note: human.Counted(r.Misses, "miss", "misses")},
		{Name: "Uploads", Value: human.Count(r.Uploads), Note: human.Count(r.TooLarge) + " too large, " + human.Count(r.Dropped) + " dropped"},
		{Name: "Remote errors", Value: human.Count(r.Errors), Note: human.Counted(r.Skipped, "request", "requests") + " skipped after them"},
	}
}

func (s *Survey) entries() Figure {
	return limited("Entries", s.Entries, s.Settings.MaxEntries, human.Count)
}

func (s *Survey) size() Figure { return limited("Size", s.Bytes, s.Settings.MaxSize, human.Size) }

func (s *Survey) evictions() Figure {
	note := map[filecache.Policy]string{
		filecache.LRU: "least recently used first", filecache.FIFO: "oldest first", filecache.Reuse: "least reused first",
	}[s.Settings.Eviction]
	if !s.LastEviction.IsZero() {
		note += "; the last was " + human.Span(s.EvictedAge) + " old"
	}
	return Figure{Name: "Evictions", Value: human.Count(s.Evictions), Note: note}
}

func limited(name string, used, limit int64, amount func(int64) string) Figure {
	if limit == 0 {
		return Figure{Name: name, Value: amount(used), Note: "no limit"}
	}
	share := float64(used) / float64(limit)
	return Figure{name, amount(used), true, share, human.Percent(share) + " of " + amount(limit)}
}

// disk gauges the cache against the room that it has before min-free evicts.
func (s *Survey) disk() Figure {
	f := Figure{Name: "On disk", Value: human.Size(s.DiskBytes), Note: human.Size(s.FreeBytes) + " free"}
	if keep := s.Settings.MinFree; keep > 0 {
		room := max(s.DiskBytes+max(s.FreeBytes-keep, 0), 1)
		f.Gauged, f.Share = true, float64(s.DiskBytes)/float64(room)
		f.Note += ", keeping " + human.Size(keep)
	}
	return f
}

func (s *Survey) hitRate() Figure {
	if s.Hits+s.Misses == 0 {
		return Figure{Name: "Hit rate", Value: "-", Note: "no reads yet"}
	}
	share := float64(s.Hits) / float64(s.Hits+s.Misses)
	note := human.Counted(s.Hits, "hit", "hits") + ", " + human.Counted(s.Misses, "miss", "misses")
	return Figure{"Hit rate", human.Percent(share), true, share, note}
}
