package filecache

import (
	"context"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/store"
)

// Stats describes a whole cache, and counts what all its users have done since
// it was made. Other handles' hits and misses show within a second. The counters
// start again from zero if the journal is lost.
type Stats struct {
	// Entries and Bytes are what the limits apply to: the number of entries and
	// the sum of their values' sizes, with expired ones that are still there.
	Entries, Bytes int64
	// DiskBytes estimates the space that the entries, their directories and the
	// index take, in 4 KiB blocks. FreeBytes is what is free on the volume.
	DiskBytes, FreeBytes int64
	Hits, Misses, Writes int64
	// Evictions counts the entries that were removed to make room, and Expiries
	// those that were removed because they had expired.
	Evictions, Expiries int64
	// StoreFailures counts the values that [Cache.Fetch] loaded but could not store.
	StoreFailures int64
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
	st, err := c.store.SettledState(context.Background())
	if err != nil {
		return Stats{}, err
	}
	n := st.Counters
	stats := Stats{
		Entries: st.Totals.Entries, Bytes: st.Totals.Bytes, Hits: n.Hits, Misses: n.Misses, Writes: n.Writes,
		Evictions: n.Evictions, Expiries: n.Expiries, StoreFailures: n.StoreFailures, Resyncing: st.Has(journal.ResyncDue),
	}
	stats.StoreFailures += c.store.UnrecordedFailures()
	stats.DiskBytes, stats.FreeBytes, err = c.store.DiskUse(st.Totals)
	return stats, err
}

// scope is what Purge and Clear cover.
func (c *Cache) scope() store.Filter {
	return store.Filter{Namespace: c.namespace, AllNamespaces: !c.view}
}

// Purge removes the entries that have expired and are past any [KeepStale]
// window, and returns how many, also with an error. It covers every namespace,
// unless it is called on one. It also removes what dead processes have left,
// and the files that fsck quarantined over a week ago.
//
// It is never needed, as writes remove expired entries as they go.
func (c *Cache) Purge(ctx context.Context) (int64, error) {
	if err := c.usable(); err != nil {
		return 0, err
	}
	return c.store.Purge(ctx, c.scope())
}

// Clear removes every entry of every namespace or, called on a namespace, of
// that one. It keeps the settings and the counters.
//
// A whole cache is empty for its other users at once, unless its lock mode is
// NFS; Clear then goes on to remove the files. If ctx ends first, the cache's
// later upkeep does.
func (c *Cache) Clear(ctx context.Context) error {
	if err := c.usable(); err != nil {
		return err
	}
	if c.view {
		_, err := c.store.DeleteAll(ctx, c.scope())
		return err
	}
	return c.store.Clear(ctx)
}

// Compact gives the index's free space back to the file system. The cache may
// be in use meanwhile. The index does this itself when it is mostly free space.
func (c *Cache) Compact(ctx context.Context) error {
	if err := c.usable(); err != nil {
		return err
	}
	return c.store.Compact(ctx)
}

// Resync brings the index into line with the files after they were changed by
// hand, as [fsck.Run] does with no options; call that for a report. The cache
// may be in use meanwhile.
func (c *Cache) Resync(ctx context.Context) error {
	if err := c.usable(); err != nil {
		return err
	}
	if c.store.ReadOnly() {
		return ErrReadOnly
	}
	// This handle knows the settings, which fsck could only guess if they are gone.
	_ = c.store.RestoreLayout() // What is in its way, fsck mends or reports.
	_, err := fsck.Run(ctx, c.Dir(), fsck.Options{Logger: c.store.Log})
	return err
}
