package httpcache

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/fcache/fcache/filecache"
)

// Invalidate removes the responses stored for req's URL, for every variant and
// user. Recordings stay. A response that is on its way to this process is not
// stored either; one on its way to another may be.
//
// It fails for a request without a URL, or with the cache's error. An absent
// response is no error.
func (t *Transport) Invalidate(req *http.Request) error {
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	return x.failed("invalidate", x.invalidate(x.target.key))
}

// Expire is [Transport.Invalidate], but makes the responses stale instead of
// removing them. The next request asks the origin, and they can still be
// revalidated or stand in for a failure.
func (t *Transport) Expire(req *http.Request) error {
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	return x.failed("expire", x.expire(x.target.key))
}

// InvalidatePage removes the page that a [Handler] stored in c for a URL such as
// "https://example.com/news?page=2", in all its variants. The scheme makes no
// difference and may be left out. If the Handler has options that change keys
// ([WithSortedQuery], [WithKey], [WithCredentials]), give the same ones.
//
// A render of the page that is under way in this process is not stored. One in
// another process may be, so where several serve one cache, call it again once
// such a render would have ended.
//
// It is cheap, and safe for concurrent use. It fails for a URL without a host,
// or with the cache's error. An absent page is no error.
func InvalidatePage(c *filecache.Cache, pageURL string, opts ...Option) error {
	if scheme, _, ok := strings.Cut(pageURL, "://"); !ok || strings.ContainsAny(scheme, "/?") {
		pageURL = "http://" + pageURL
	}
	req, err := http.NewRequest(http.MethodGet, pageURL, nil)
	if err != nil || req.URL.Host == "" {
		return errors.New(`httpcache: invalidate: not a URL with a host, such as "example.com/news"`)
	}
	x := newEngine(c, true, opts).begin(req)
	return x.failed("invalidate", x.invalidate(x.target.key))
}

// InvalidateTag removes the pages in c that were given tag by [Tag]. Renders
// that are under way fare as with [InvalidatePage].
//
// It reads the cache's whole index, and is safe for concurrent use. It fails for
// an empty tag, or with the error of ctx or the cache.
func InvalidateTag(ctx context.Context, c *filecache.Cache, tag string) error {
	if tag == "" {
		return errors.New("httpcache: invalidate: the tag is empty")
	}
	store{cache: c}.spoilTag(tag)
	if _, err := c.DeleteAll(ctx, filecache.Query{Prefix: pagePrefix, Tag: tag}); err != nil {
		return fmt.Errorf("httpcache: invalidate tag %q: %w", tag, err)
	}
	return nil
}
