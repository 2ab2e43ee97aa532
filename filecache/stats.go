package filecache

import (
	"context"
	"time"

	"github.com/fcache/fcache/internal/journal"
)

// Stats describes a whole cache, and counts what all its users have done. Other
// handles' hits and misses show within a second.
type Stats struct {
	// Entries and Bytes are what the limits apply to: the number of entries and
	// the sum of their values' sizes, with expired ones that are still there.
	Entries, Bytes int64
	// DiskBytes estimates the space that the entries, their directories and the
	// index take, in 4 KiB blocks. FreeBytes is what is free on the volume, or
	// 2^53 if that has no size.
	DiskBytes, FreeBytes int64
	Hits, Misses, Writes int64
	// Evictions counts the entries that were removed to make room, and Expiries
	// those that were removed because they had expired or were idle.
	Evictions, Expiries int64
	// StoreFailures counts the values that [Cache.Fetch] loaded but could not store.
	StoreFailures int64
	// Since is when those counts began, to the second: when the cache was made, its
	// journal was lost, or [Cache.ResetStats] was called. It is the zero time, for the
	// first two, if the first release has written to the cache.
	Since time.Time
	// LastEviction is when an entry was last evicted, to the second, and EvictedAge for how
	// long a victim of that second had been stored. Both are zero if none is known of.
	LastEviction time.Time
	EvictedAge   time.Duration
	// Resyncing says that the index is being checked against the files, as after
	// a restart of the system, and that the totals may yet change.
	Resyncing bool
}

// Stats returns the statistics of the whole cache, also when called on a
// namespace. It takes the same short time at any size, unless the index was
// lost and has to be rebuilt first.
func (c *Cache) Stats() (Stats, error) {
	if err := c.usable(); err != nil {
		return Stats{}, err
	}
	st, err := c.engine.SettledState(context.Background())
	if err != nil {
		return Stats{}, err
	}
	n := st.Counters
	stats := Stats{
		Entries: st.Totals.Entries, Bytes: st.Totals.Bytes, Hits: n.Hits, Misses: n.Misses, Writes: n.Writes,
		Evictions: n.Evictions, Expiries: n.Expiries, StoreFailures: n.StoreFailures, Resyncing: st.Has(journal.ResyncDue),
	}
	stats.Since, stats.LastEviction = timeOf(st.CountedFrom*int64(time.Second)), timeOf(st.EvictedAt*int64(time.Second))
	stats.EvictedAge = time.Duration(st.EvictedAge) * time.Millisecond
	stats.DiskBytes = c.engine.Root.DiskUse(st.Totals)
	stats.FreeBytes, err = c.engine.Root.Free()
	return stats, err
}

// ResetStats starts the counts of [Stats] again from zero, for the whole cache and all
// its users.
func (c *Cache) ResetStats() error {
	if err := c.usable(); err != nil {
		return err
	}
	return c.engine.ResetCounters(context.Background())
}
