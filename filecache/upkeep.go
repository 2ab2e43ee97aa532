package filecache

import (
	"context"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/store"
)

// scope is what Purge and Clear cover.
func (c *Cache) scope() store.Filter {
	return store.Filter{Namespace: c.namespace, AllNamespaces: !c.view}
}

// Purge removes the entries that have expired and are past any [KeepStale]
// window, and returns how many, also with an error. It covers every namespace,
// unless it is called on one. It also removes what dead processes have left,
// and the files that fsck quarantined over a week ago.
//
// Only those files wait for it, as writes remove expired entries as they go.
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
// If ctx ends first, the index stays as it was.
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
	c.store.ShareUses()
	_, err := fsck.Run(ctx, c.Dir(), fsck.Options{Logger: c.store.Log})
	return err
}
