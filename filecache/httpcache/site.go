package httpcache

import (
	"hash/maphash"
	"strconv"
	"sync"

	"github.com/fcache/fcache/filecache"
)

// A site stands for the Handlers of one namespace of one open cache. What they
// remember belongs to the process, since a router may build a Handler, and even
// its namespace, for each request.
type site string

var sites = struct {
	renders     flights
	uncacheable keySet // the pages whose last render was of no use to others

	mu         sync.Mutex
	refreshing map[site]map[string]bool
}{refreshing: map[site]map[string]bool{}}

func siteOf(c *filecache.Cache) site {
	view := *c.Namespace("") // Views of one namespace of one handle are equal.
	return site(strconv.FormatUint(maphash.Comparable(keySeed, view), 16) + " " + c.Dir() + "\x00")
}

func (s site) joinRender(key string) (f *flight, leads bool) {
	return sites.renders.join(string(s) + key)
}

func (s site) uncacheable(key string) bool { return sites.uncacheable.has(string(s) + key) }

func (s site) setUncacheable(key string, is bool) { sites.uncacheable.set(string(s)+key, is) }

// mayRefresh reports whether startRefresh would succeed just now.
func (s site) mayRefresh(key string) bool {
	sites.mu.Lock()
	defer sites.mu.Unlock()
	return s.hasRoomFor(key)
}

// startRefresh fails if key is being refreshed already, or too many others are.
// Otherwise the caller must call endRefresh.
func (s site) startRefresh(key string) bool {
	sites.mu.Lock()
	defer sites.mu.Unlock()
	if !s.hasRoomFor(key) {
		return false
	}
	if sites.refreshing[s] == nil {
		sites.refreshing[s] = map[string]bool{}
	}
	sites.refreshing[s][key] = true
	return true
}

func (s site) hasRoomFor(key string) bool {
	return !sites.refreshing[s][key] && len(sites.refreshing[s]) < maxRefreshing
}

func (s site) endRefresh(key string) {
	sites.mu.Lock()
	defer sites.mu.Unlock()
	if delete(sites.refreshing[s], key); len(sites.refreshing[s]) == 0 {
		delete(sites.refreshing, s)
	}
}
