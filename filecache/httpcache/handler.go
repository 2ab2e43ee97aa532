package httpcache

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"sync"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// Handler returns a shared cache of the pages that next renders for GET, keyed
// on host, path and query. It is safe for concurrent use, and c must stay open
// while it serves. A failure of the cache is only logged, unless a stored body
// cannot be read to its end: then it panics with [http.ErrAbortHandler].
//
// A page's lifetime comes from [Keep], else [WithTTLFor] or [WithTTL], else its
// header, else [WithDefaultTTL]. Concurrent misses of a cacheable page render it
// once, also across processes. Other methods pass through, and a successful
// unsafe one invalidates its URL.
//
// A page is not stored if it is private or no-store. One that sets a cookie, or
// was rendered for a request with credentials (see [WithCredentials]), is stored
// only if its Cache-Control says public or s-maxage, and never with the cookie.
// For Authorization alone, RFC 9111 adds must-revalidate with a lifetime. A page
// whose own header has a credential's field, such as X-Auth-Token, is never stored.
// A request with credentials gets a stored page only if that is public or
// states its own lifetime. Put access checks outside the Handler: a hit does not
// reach next.
//
// Header fields that were set outside the Handler are not stored, but for
// Cache-Control, Expires and Vary, which count as the page's. If next builds on
// such a field, the page is not stored, unless it only adds a line to a list such
// as Link. A page into which next copies one user's data from elsewhere, such as
// the context, must say that it is private.
//
// A Handler may be a router's middleware, and may be built anew for each request.
// It calls next at most once for a request, and before it returns: under
// stale-while-revalidate it sends the stale page and then renders the new one. If
// next writes nothing, nothing is written or stored, and the response is left to
// the router. A page is stored as fast as it is rendered, however slow its visitor.
func Handler(c *filecache.Cache, next http.Handler, opts ...Option) http.Handler {
	return &handler{engine: newEngine(c, true, opts), next: next, site: siteOf(c)}
}

// A handler keeps nothing from one request to the next; its site does.
type handler struct {
	*engine
	next http.Handler
	site site
}

// A visit is the handling of one request for a page.
type visit struct {
	*exchange
	h      *handler
	w      http.ResponseWriter
	outer  outerFields
	status int // sent to the client

	stale     bool // the stored page answers, but is due for a refresh
	refresher bool // this visit is to do that, once it has sent the page

	flight  *flight // that this visit leads, if any
	release func()  // lets those go who wait for it
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v := h.newVisit(h.begin(r), w)
	if v.serve(); v.refresher {
		v.refreshPage()
	}
}

func (v *visit) serve() {
	defer func() {
		v.close()
		v.log(v.status, nil)
	}()
	switch {
	case v.bypasses():
		v.pass()
	case v.hit():
		v.sendHit()
	case rfc9111.OnlyIfCached(v.target.header):
		v.respond(v.notCached(), nil) //nolint:bodyclose // respond closes it
	default:
		v.miss()
	}
}

func (h *handler) newVisit(x *exchange, w http.ResponseWriter) *visit {
	v := &visit{exchange: x, h: h, w: w, outer: outerFields{}, release: func() {}}
	maps.Copy(v.outer, w.Header().Clone())
	return v
}

// hit reports whether a stored page answers the request.
func (v *visit) hit() bool {
	verdict := v.lookup()
	// A Handler further out wants a new page, not the stale one that it has seen.
	v.stale = verdict == rfc9111.ServeAndRefresh && !v.nested()
	return verdict == rfc9111.Serve || v.stale
}

// flightKey is equal for requests that are likely to be given the same page.
func (v *visit) flightKey() string {
	key := v.slot.key
	if v.target.partition != "" {
		key += " " + digest(v.target.partition)
	}
	if len(v.target.creds) > 0 {
		key += " signed-in"
	}
	return key
}

// wantsWholePage reports whether the request can lead to a stored page.
func (v *visit) wantsWholePage() bool {
	return v.isGet() && v.target.header.Get("Range") == "" && !rfc9111.ForbidsStoring(v.target.header)
}

// miss renders the page, or waits for a request that is rendering it.
func (v *visit) miss() {
	patience, cancel := context.WithTimeout(v.req.Context(), renderPatience)
	defer cancel()
	// A Handler further out may have the turn to render, and waits for this one.
	mayWait := v.wantsWholePage() && rfc9111.AcceptsStored(v.target.header) && !v.nested()
	// A further round is for a page that turned out to vary, or whose first
	// visitor left before it was complete.
	for mayWait && !v.h.site.uncacheable(v.flightKey()) {
		f, leads := v.h.site.joinRender(v.flightKey())
		if leads {
			v.lead(patience, f)
			return
		}
		landed := f.follow(patience)
		if v.req.Context().Err() != nil {
			// A deadline set further out leaves a client to be answered.
			v.respond(newResponse(v.req, http.StatusServiceUnavailable, http.Header{}), nil) //nolint:bodyclose // respond closes it
			return
		}
		if v.hit() {
			v.report.collapsed = true
			v.sendHit()
			return
		}
		if !landed {
			v.h.site.setUncacheable(v.flightKey(), true)
		}
		if patience.Err() != nil {
			break
		}
	}
	v.render()
}

// lead renders the page once no other process is doing so. It borrows the lock
// that Fetch takes on a key, and stores nothing under that key.
func (v *visit) lead(patience context.Context, f *flight) {
	defer f.land()
	v.flight, v.release = f, f.land
	served := false
	serve := func() {
		served = true
		// Unlike a second lookup, Stat does not count as another miss.
		if _, err := v.cache.Stat(v.target.rootKey()); err == nil && v.hit() {
			v.release()
			v.sendHit()
			return
		}
		v.render()
	}
	// Whatever keeps the loader from running, the page is still to be served.
	_, _ = v.cache.Fetch(patience, v.flightKey()+" render", func(_ context.Context, l *filecache.Load) error {
		v.release = sync.OnceFunc(func() {
			l.Skip()
			f.land()
		})
		defer v.release()
		serve()
		return nil
	})
	if served {
		return
	}
	if errors.Is(patience.Err(), context.DeadlineExceeded) {
		v.h.site.setUncacheable(v.flightKey(), true)
	}
	serve()
}

// pass runs next for a request that the cache has no part in.
func (v *visit) pass() {
	(&pageWriter{visit: v, bypass: true}).run(v.req)
}

// render runs next, and stores the page if it may.
func (v *visit) render() {
	w := &pageWriter{visit: v, page: v.newPage(), key: v.flightKey()}
	out := v.outgoing(context.WithValue(v.req.Context(), pageKey{}, w.page))
	w.ownConditions = v.validates()
	if v.flight != nil && !v.validates() {
		// A 304 for this client would leave nothing to store for the others.
		rfc9111.SetValidators(out.Header, nil)
		w.ownConditions = true
	}
	w.run(out)
}
