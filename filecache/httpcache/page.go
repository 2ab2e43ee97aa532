package httpcache

import (
	"net/http"
	"slices"
	"sync"
	"time"
)

// A page collects what a handler says about the page it is rendering.
type page struct {
	name  string // its key and partition
	dir   string // of its cache
	outer *page  // the same page, as a Handler further out knows it

	mu   sync.Mutex
	ttl  time.Duration
	tags []string
}

type pageKey struct{}

func (v *visit) newPage() *page {
	p := &page{name: v.target.key + "\n" + v.target.partition, dir: v.cache.Dir(), ttl: v.forced}
	// A page of another name is one that includes this one, and has its own say.
	if outer, ok := v.req.Context().Value(pageKey{}).(*page); ok && outer.name == p.name {
		p.outer = outer
	}
	return p
}

// nested reports whether a Handler further out is rendering this page for the
// same cache.
func (v *visit) nested() bool {
	for p := v.newPage().outer; p != nil; p = p.outer {
		if p.dir == v.cache.Dir() {
			return true
		}
	}
	return false
}

func (p *page) wishes() (ttl time.Duration, tags []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.ttl, slices.Compact(slices.Sorted(slices.Values(p.tags)))
}

func editPage(r *http.Request, edit func(*page)) {
	for p, _ := r.Context().Value(pageKey{}).(*page); p != nil; p = p.outer {
		p.mu.Lock()
		edit(p)
		p.mu.Unlock()
	}
}

// Keep tells the [Handler] that r came through to keep the page for ttl, which
// may be [Forever] or [NoStore]. It overrides the page's own lifetime and the
// options, unless they force NoStore. It does not override the rules that keep
// personal pages out, nor apply to an error other than 404 and 410.
//
// Like setting a header, it must come before the first write; only NoStore also
// works after that, for a page that fails half way. It may be called from any
// goroutine, and does nothing outside a Handler.
func Keep(r *http.Request, ttl time.Duration) {
	editPage(r, func(p *page) { p.ttl = ttl })
}

// Tag adds tags, for [InvalidateTag], to the page being rendered for r, before
// the first write. A page with more or longer tags than the cache allows is not
// stored.
func Tag(r *http.Request, tags ...string) {
	editPage(r, func(p *page) { p.tags = append(p.tags, tags...) })
}
