package httpcache

import (
	"context"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"time"
)

// A request waits for another's render of its page for at most renderPatience.
// A page that has flushed may be a stream without end, and gets flushPatience
// more.
const (
	renderPatience = 10 * time.Second
	flushPatience  = time.Second
)

// maxUncacheable bounds the memory for uncacheable pages to about a megabyte.
const maxUncacheable = 1 << 16

// flights lets one goroutine work on a key while others wait or go away. The
// zero value is ready for use.
type flights struct {
	mu     sync.Mutex
	active map[string]*flight
}

type flight struct {
	landed, flushed chan struct{}
	land, flush     func() // close those; either may be called again
}

// join returns the flight for key, and whether the caller leads it and so must
// land it.
func (fs *flights) join(key string) (f *flight, leads bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.active[key]; f != nil {
		return f, false
	}
	f = &flight{landed: make(chan struct{}), flushed: make(chan struct{})}
	f.flush = sync.OnceFunc(func() { close(f.flushed) })
	f.land = sync.OnceFunc(func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		delete(fs.active, key)
		close(f.landed)
	})
	if fs.active == nil {
		fs.active = map[string]*flight{}
	}
	fs.active[key] = f
	return f, true
}

// wait returns when the flights now active have landed.
func (fs *flights) wait() {
	fs.mu.Lock()
	active := slices.Collect(maps.Values(fs.active))
	fs.mu.Unlock()
	for _, f := range active {
		<-f.landed
	}
}

// follow reports whether f landed before ctx ended or patience ran out.
func (f *flight) follow(ctx context.Context) bool {
	flushed := f.flushed
	var giveUp <-chan time.Time
	for {
		select {
		case <-f.landed:
			return true
		case <-flushed:
			flushed, giveUp = nil, time.After(flushPatience)
		case <-giveUp:
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// A keySet remembers a bounded number of keys by their hashes. It may forget
// one, or very rarely claim one that it was not given.
type keySet struct {
	mu     sync.Mutex
	hashes map[uint64]struct{}
}

var keySeed = maphash.MakeSeed()

func (s *keySet) has(key string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.hashes[maphash.String(keySeed, key)]
	return ok
}

func (s *keySet) set(key string, member bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	hash := maphash.String(keySeed, key)
	if delete(s.hashes, hash); !member {
		return
	}
	if s.hashes == nil {
		s.hashes = map[uint64]struct{}{}
	}
	if len(s.hashes) >= maxUncacheable {
		for random := range s.hashes {
			delete(s.hashes, random)
			break
		}
	}
	s.hashes[hash] = struct{}{}
}
