package filecache

import (
	"context"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/query"
)

// scope is what Purge and Clear cover.
func (c *Cache) scope() query.Filter {
	return query.Filter{Namespace: c.namespace, AllNamespaces: !c.view}
}

// Purge removes the entries that have expired and are past any [KeepStale]
// window, and those past [WithMaxIdle]. It returns how many, also with an error. It
// covers every namespace, unless it is called on one. It also removes what dead
// processes have left, and the files that fsck quarantined over a week ago.
//
// Only those files wait for it, as writes remove expired entries as they go. A file
// that cannot be removed is logged and passed over.
func (c *Cache) Purge(ctx context.Context) (int64, error) {
	if err := c.usable(); err != nil {
		return 0, err
	}
	return c.engine.Purge(ctx, c.scope())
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
		_, err := c.engine.DeleteAll(ctx, c.scope())
		return err
	}
	return c.engine.Clear(ctx)
}

// Compact gives the index's free space back to the file system. The cache may
// be in use meanwhile. The index does this itself when it is mostly free space.
// If ctx ends first, the index stays as it was.
func (c *Cache) Compact(ctx context.Context) error {
	if err := c.usable(); err != nil {
		return err
	}
	return c.engine.Compact(ctx)
}

// Resync brings the index into line with the files after they were changed by
// hand, as [fsck.Run] does with no options; call that for a report. The cache
// may be in use meanwhile.
func (c *Cache) Resync(ctx context.Context) error {
	if err := c.usable(); err != nil {
		return err
	}
	if c.engine.Root.ReadOnly {
		return ErrReadOnly
	}
	// This handle knows the settings, which fsck could only guess if they are gone.
	_ = c.engine.Root.Restore(true) // What is in its way, fsck mends or reports.
	if _, err := c.engine.Root.Reload(); err == nil {
		ctx = c.engine.Lend(ctx) // Else fsck opens the cache itself, to mend the settings.
	}
	_, err := fsck.Run(c.engine.Limit(ctx), c.Dir(), fsck.Options{Logger: c.engine.Root.Log})
	return err
}
