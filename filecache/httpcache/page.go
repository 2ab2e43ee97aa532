package httpcache

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
)

// A page collects what a handler says about the page it is rendering.
type page struct {
	name  string   // its key and partition
	outer *page    // the same page, as a Handler further out knows it
	turn  resource // the render lock that its visit took, if any

	mu   sync.Mutex
	ttl  time.Duration
	tags []string
}

type pageKey struct{}

func (v *visit) newPage() *page {
	p := &page{name: v.target.key + "\n" + v.target.partition, turn: v.turn, ttl: v.forced}
	// A page of another name is one that includes this one, and has its own say.
	if outer, ok := v.req.Context().Value(pageKey{}).(*page); ok && outer.name == p.name {
		p.outer = outer
	}
	return p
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
// Like setting a header, it must come before the first write. It may be called
// from any goroutine, and does nothing outside a Handler.
func Keep(r *http.Request, ttl time.Duration) {
	editPage(r, func(p *page) { p.ttl = ttl })
}

// Tag adds tags, for [PurgeTag], to the page being rendered for r. It is called
// like [Keep]. A page with more or longer tags than the cache allows is not
// stored.
func Tag(r *http.Request, tags ...string) {
	editPage(r, func(p *page) { p.tags = append(p.tags, tags...) })
}

// Purge removes the page at a URL such as "https://example.com/news?page=2", in
// all its variants. The scheme makes no difference and may be left out. If the
// [Handler] has options that change keys ([WithSortedQuery], [WithKey],
// [WithCredentials]), give the same ones.
//
// It is cheap, and safe beside any other use of c. A render of the page that is
// under way in this process is not stored. It fails for a URL without a host,
// or with the cache's error; an absent page is no error.
func Purge(c *filecache.Cache, pageURL string, opts ...Option) error {
	full := pageURL
	if scheme, _, ok := strings.Cut(full, "://"); !ok || strings.ContainsAny(scheme, "/?") {
		full = "http://" + full
	}
	req, err := http.NewRequest(http.MethodGet, full, nil)
	if err != nil || req.URL.Host == "" {
		return errors.New(`httpcache: purge: not a URL with a host, such as "example.com/news"`)
	}
	e := newEngine(c, true, opts)
	t := e.target(req)
	if err := e.invalidate(t.key); err != nil {
		return fmt.Errorf("httpcache: purge %s: %w", t.address, err)
	}
	return nil
}

// PurgeTag removes the pages that were given tag by [Tag].
//
// It scans the cache's index, and is safe beside any other use of c. Renders
// with the tag that are under way in this process are not stored. It fails for
// an empty tag, or with the error of ctx or the cache.
func PurgeTag(ctx context.Context, c *filecache.Cache, tag string) error {
	if tag == "" {
		return errors.New("httpcache: purge: the tag is empty")
	}
	store{c}.spoilTag(tag)
	if _, err := c.DeleteAll(ctx, filecache.Query{Prefix: pagePrefix, Tag: tag, Order: filecache.Unordered}); err != nil {
		return fmt.Errorf("httpcache: purge tag %q: %w", tag, err)
	}
	return nil
}
