package remote

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/fcache/fcache/filecache"
)

// ErrNotShared says that a write or a delete has not reached the store. Other hosts may go on
// getting what that had before; after a Set or Delete that is a miss on this one. The error
// also matches its cause, such as [filecache.ErrTooLarge], or [filecache.ErrReadOnly] under [WithReadOnly].
var ErrNotShared = errors.New("the change has not reached the remote store")

// stateOf returns the namespace of the counts, the pauses and the marks.
func stateOf(local *filecache.Cache) *filecache.Cache {
	return local.DefaultNamespace().Namespace("remote-state")
}

// Cache is a local cache with a store behind it, or one namespace of that. All its methods
// are safe for concurrent use.
type Cache struct {
	*tier
	local *filecache.Cache
	view  bool // it came from Namespace
}

// tier is what a Cache shares with its namespaces.
type tier struct {
	options
	store   Store
	state   *filecache.Cache
	closed  atomic.Bool
	counts  counts
	uploads uploads
	// A store that refuses writes may still be read, so they have a pause of their own.
	allPaused, writesPaused pauses
	silence                 silence
	// These keep a handle's changes of a key in order, and its questions about one few.
	changing, asking keyLocks
}

// New puts store behind local. It asks nothing of the store yet. Close the result before
// either of those.
func New(local *filecache.Cache, store Store, opts ...Option) *Cache {
	t := &tier{options: defaults(), store: store, state: stateOf(local)}
	for _, opt := range opts {
		opt(&t.options)
	}
	t.counts.state, t.allPaused.state, t.writesPaused.state = t.state, t.state, t.state
	t.allPaused.key = pauseKey(store)
	t.writesPaused.key = t.allPaused.key + "/writes"
	t.uploads.start()
	return &Cache{tier: t, local: local}
}

// Namespace is [filecache.Cache.Namespace]. Namespaces are apart in the store too.
func (c *Cache) Namespace(name string) *Cache { return &Cache{c.tier, c.local.Namespace(name), true} }

// Local returns the local cache, in this namespace, for all that stays local.
func (c *Cache) Local() *filecache.Cache { return c.local }

// Flush waits until no upload is queued or under way, or until ctx ends, which is its only
// error. [Stats] tells what became of them.
func (c *Cache) Flush(ctx context.Context) error { return c.uploads.wait(ctx) }

// Close waits for the uploads that are queued, as long as [WithDrain] allows, and records the
// counts. What is left is counted as dropped, and is no error. Close closes neither the local
// cache nor the store. Closing twice, or a namespace, does nothing.
func (c *Cache) Close() error {
	if c.view || c.closed.Swap(true) {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), c.drain)
	defer cancel()
	_ = c.Flush(ctx) // What is left is counted.
	if left := c.uploads.stop(); left > 0 {
		c.log.Warn("uploads to the remote store were left unfinished", "left", left)
	}
	c.counts.save()
	return nil
}
