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
	// stored is when it was written or given a new expiry, and reads are those since.
	stored time.Time
	reads  []modelRead
}

type modelRead struct {
	by *filecache.Cache
	at time.Time
}

func (e *modelEntry) name() modelName { return modelName{e.Namespace, e.Key} }

func (e *modelEntry) expired() bool { return !e.Expires.IsZero() && !time.Now().Before(e.Expires) }

// deadline is the end of the stale window of an entry that expires.
func (e *modelEntry) deadline() time.Time { return e.Expires.Add(e.KeepStale) }

func (e *modelEntry) deadAt(now time.Time) bool {
	return !e.Expires.IsZero() && !now.Before(e.deadline())
}

func (e *modelEntry) dead() bool { return e.deadAt(time.Now()) }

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

// overLimits reports whether the cache would be over a limit with more entries.
func (m *cacheModel) overLimits(more ...*modelEntry) bool {
	s, entries, size := m.settings, m.stats.Entries, m.stats.Bytes
	for _, e := range more {
		entries, size = entries+1, size+e.Size
	}
	return s.MaxEntries > 0 && entries > s.MaxEntries || s.MaxSize > 0 && size > s.MaxSize
}

func (m *cacheModel) tooLarge(e *modelEntry) bool {
	return m.settings.MaxSize > 0 && e.Size > m.settings.MaxSize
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
		a.Mode == b.Mode && a.KeepStale == b.KeepStale && slices.Equal(a.Tags, b.Tags) && slices.Equal(a.Meta, b.Meta)
}
