package survey

import (
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
)

func TestWarnings(t *testing.T) {
	type stats = filecache.Stats
	type settings = filecache.Settings
	const small, disk = "too small", "far more disk"
	for name, c := range map[string]struct {
		stats    stats
		settings settings
		want     string
	}{
		"thrashing":         {stats{Entries: 10, Hits: 1, Misses: 99, Writes: 99, Evictions: 89}, settings{MaxEntries: 10}, small + " for its work: 1% of reads hit"},
		"by size":           {stats{Bytes: 90, Hits: 1, Misses: 99, Writes: 99, Evictions: 89}, settings{MaxEntries: 10, MaxSize: 100}, "Raise max-size, or try the policy reuse."},
		"under reuse":       {stats{Entries: 10, Misses: 99, Writes: 99, Evictions: 89}, settings{MaxEntries: 10, Eviction: filecache.Reuse}, "Raise max-entries."},
		"full and well":     {stats{Entries: 10, Hits: 900, Misses: 99, Writes: 99, Evictions: 89}, settings{MaxEntries: 10}, ""},
		"still filling":     {stats{Entries: 99, Misses: 99, Writes: 99}, settings{MaxEntries: 100}, ""},
		"since enlarged":    {stats{Entries: 10, Misses: 99, Writes: 99, Evictions: 89}, settings{MaxEntries: 1000}, ""},
		"tiny values":       {stats{Entries: 10_000, Bytes: 100_000, DiskBytes: 41 << 20}, settings{}, disk},
		"a few tiny values": {stats{Entries: 10, Bytes: 100, DiskBytes: 200_000}, settings{}, ""},
		"large values":      {stats{Entries: 10_000, Bytes: 1 << 30, DiskBytes: 1<<30 + 41<<20}, settings{}, ""},
	} {
		got := strings.Join((&Survey{Stats: c.stats, Settings: c.settings}).Warnings(), "\n")
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
