package remote

import (
	"errors"
	"sync/atomic"

	"github.com/fcache/fcache/filecache"
)

// ErrNotShared says that a write or a delete has not reached the store. Other hosts may go on
// getting what that had before, and so may this one after a delete. The error also matches
// its cause, such as [filecache.ErrTooLarge], or [filecache.ErrReadOnly] under [WithReadOnly].
var ErrNotShared = errors.New("the change has not reached the remote store")

// stateNamespace, nested in the local cache's, has the counts, the pauses and the rechecks.
const stateNamespace = "remote-state"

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
	pauses  pauses
	uploads uploads
	sending keyLocks
}

// New puts store behind local. It asks nothing of the store yet. Close the result before
// either of those.
func New(local *filecache.Cache, store Store, opts ...Option) *Cache {
	t := &tier{options: defaults(), store: store, state: local.Namespace(stateNamespace)}
	for _, opt := range opts {
		opt(&t.options)
	}
	t.counts.state, t.pauses.state, t.pauses.key = t.state, t.state, pauseKey(store)
	t.uploads.start()
	return &Cache{tier: t, local: local}
}

// Namespace is [filecache.Cache.Namespace]. Namespaces are apart in the store too.
func (c *Cache) Namespace(name string) *Cache { return &Cache{c.tier, c.local.Namespace(name), true} }

// Local returns the local cache, in this namespace, for all that stays local.
func (c *Cache) Local() *filecache.Cache { return c.local }

// Close waits for the uploads that are queued, as long as [WithDrain] allows, and records the
// counts. What is left is counted as dropped, and is no error. Close closes neither the local
// cache nor the store. Closing twice, or a namespace, does nothing.
func (c *Cache) Close() error {
	if c.view || c.closed.Swap(true) {
		return nil
	}
	if left := c.uploads.finish(c.drain); left > 0 {
		c.log.Warn("time ran out for uploads to the remote store", "left", left)
	}
	c.counts.save()
	return nil
}
