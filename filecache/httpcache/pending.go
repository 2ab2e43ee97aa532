package httpcache

import (
	"slices"
	"sync"
)

// maxSpoiledBytes bounds the tags that a pending remembers, since a stream may
// outlast any number of invalidations. Beyond it, every tag counts as spoiled.
const maxSpoiledBytes = 64 << 10

// A pending stands for a request that the origin is answering. If its resource
// is invalidated meanwhile, the response may predate the change and must not
// be stored.
type pending struct {
	resource resource

	mu           sync.Mutex // held while storing, so an invalidation comes before or after
	spoiled      bool
	spoiledTags  []string
	spoiledBytes int // that those take
}

type resource struct{ dir, key string }

// pendings belongs to the process rather than to a handler, since
// InvalidatePage and InvalidateTag are given only the cache.
var pendings = struct {
	sync.Mutex
	all map[resource][]*pending
}{all: map[resource][]*pending{}}

// await registers a request for key. The caller must call done.
func (s store) await(key string) *pending {
	p := &pending{resource: resource{s.cache.Dir(), key}}
	pendings.Lock()
	defer pendings.Unlock()
	pendings.all[p.resource] = append(pendings.all[p.resource], p)
	return p
}

// done may be called more than once, and on nil.
func (p *pending) done() {
	if p == nil {
		return
	}
	pendings.Lock()
	defer pendings.Unlock()
	rest := slices.DeleteFunc(pendings.all[p.resource], func(other *pending) bool { return other == p })
	if pendings.all[p.resource] = rest; len(rest) == 0 {
		delete(pendings.all, p.resource)
	}
}

// unlessSpoiled runs write, unless the resource or one of tags was invalidated.
func (p *pending) unlessSpoiled(tags []string, write func() error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.spoiled || slices.ContainsFunc(tags, p.tagSpoiled) {
		return nil
	}
	return write()
}

func (p *pending) tagSpoiled(tag string) bool {
	return p.spoiledBytes > maxSpoiledBytes || slices.Contains(p.spoiledTags, tag)
}

// spoil keeps the responses now on their way to key from being stored.
func (s store) spoil(key string) {
	pendings.Lock()
	affected := slices.Clone(pendings.all[resource{s.cache.Dir(), key}])
	pendings.Unlock()
	for _, p := range affected {
		p.mu.Lock()
		p.spoiled = true
		p.mu.Unlock()
	}
}

// spoilTag does the same for those that turn out to have a tag.
func (s store) spoilTag(tag string) {
	var affected []*pending
	pendings.Lock()
	for r, list := range pendings.all {
		if r.dir == s.cache.Dir() {
			affected = append(affected, list...)
		}
	}
	pendings.Unlock()
	for _, p := range affected {
		p.mu.Lock()
		if !p.tagSpoiled(tag) {
			const stringSize = 16
			p.spoiledTags, p.spoiledBytes = append(p.spoiledTags, tag), p.spoiledBytes+stringSize+len(tag)
		}
		p.mu.Unlock()
	}
}
