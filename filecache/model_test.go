package filecache_test

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
)

type modelName struct{ namespace, key string }

// A modelEntry has the Info that the cache should give, but for Path.
type modelEntry struct {
	filecache.Info
	value string
}

func (e *modelEntry) name() modelName { return modelName{e.Namespace, e.Key} }

func (e *modelEntry) expired() bool { return !e.Expires.IsZero() && !time.Now().Before(e.Expires) }

// dead reports whether the entry is past its stale window too.
func (e *modelEntry) dead() bool { return e.expired() && time.Since(e.Expires) >= e.KeepStale }

// cacheModel is what a cache should hold, and have counted.
type cacheModel struct {
	settings filecache.Settings
	entries  map[modelName]*modelEntry
	stats    filecache.Stats
}

// find returns a live entry, or why there is none.
func (m *cacheModel) find(n modelName) (*modelEntry, error) {
	switch e := m.entries[n]; {
	case e == nil:
		return nil, filecache.ErrNotFound
	case e.expired():
		return nil, filecache.ErrExpired
	default:
		return e, nil
	}
}

func (m *cacheModel) put(e *modelEntry) {
	m.remove(e.name())
	m.entries[e.name()] = e
	m.stats.Entries++
	m.stats.Bytes += e.Size
}

func (m *cacheModel) remove(n modelName) {
	if e := m.entries[n]; e != nil {
		delete(m.entries, n)
		m.stats.Entries--
		m.stats.Bytes -= e.Size
	}
}

// removeAll removes the entries that pick picks, and returns them.
func (m *cacheModel) removeAll(pick func(*modelEntry) bool) []*modelEntry {
	picked := m.pick(pick)
	for _, e := range picked {
		m.remove(e.name())
	}
	return picked
}

func (m *cacheModel) pick(pick func(*modelEntry) bool) (picked []*modelEntry) {
	for _, e := range m.entries {
		if pick(e) {
			picked = append(picked, e)
		}
	}
	return picked
}

func (m *cacheModel) overLimits() bool {
	s := m.settings
	return s.MaxEntries > 0 && m.stats.Entries > s.MaxEntries || s.MaxSize > 0 && m.stats.Bytes > s.MaxSize
}

// victim returns the entry that the policy gives up first.
func (m *cacheModel) victim(spare modelName) *modelEntry {
	order := filecache.ByLastUse
	if m.settings.Eviction == filecache.FIFO {
		order = filecache.ByAge
	}
	return slices.MinFunc(m.pick(func(e *modelEntry) bool { return e.name() != spare }), modelOrder(order))
}

func modelOrder(order filecache.Order) func(a, b *modelEntry) int {
	when := func(e *modelEntry) time.Time {
		switch order {
		case filecache.ByExpiry:
			return cmp.Or(e.Expires, farFuture)
		case filecache.ByLastUse:
			return e.LastUsed
		case filecache.ByAge:
			return e.Created
		}
		return time.Time{}
	}
	return func(a, b *modelEntry) int {
		return cmp.Or(when(a).Compare(when(b)), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Key, b.Key))
	}
}

func modelMatches(namespace string, q filecache.Query) func(*modelEntry) bool {
	return func(e *modelEntry) bool {
		return (q.AllNamespaces || e.Namespace == namespace) && strings.HasPrefix(e.Key, q.Prefix) &&
			(q.Tag == "" || slices.Contains(e.Tags, q.Tag)) && (q.IncludeExpired || !e.expired())
	}
}

func sameInfo(a, b filecache.Info) bool {
	return a.Namespace == b.Namespace && a.Key == b.Key && a.Size == b.Size && a.Version == b.Version &&
		a.Created.Equal(b.Created) && a.LastUsed.Equal(b.LastUsed) && a.Expires.Equal(b.Expires) &&
		a.KeepStale == b.KeepStale && slices.Equal(a.Tags, b.Tags) && slices.Equal(a.Meta, b.Meta)
}
