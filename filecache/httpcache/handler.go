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
// For a page with stale-while-revalidate, next also runs in the background, with
// the context values of a request that has ended. Values that are recycled, as
// some routers' are, must be set inside the Handler.
func Handler(c *filecache.Cache, next http.Handler, opts ...Option) http.Handler {
	return &handler{engine: newEngine(c, true, opts), next: next}
}

type handler struct {
	*engine
	next        http.Handler
	renders     flights
	uncacheable keySet // the pages whose last render was of no use to others
}

// A visit is the handling of one request for a page.
type visit struct {
	*exchange
	h      *handler
	w      http.ResponseWriter
	outer  outerFields
	status int // sent to the client

	flight  *flight  // that this visit leads, if any
	turn    resource // the lock that a leader takes against other processes
	release func()   // lets those go who wait for it
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v := h.newVisit(h.begin(r), w)
	defer func() {
		v.close()
		v.log(v.status, nil)
	}()
	switch {
	case v.bypasses():
		v.pass()
	case v.hit():
		v.sendStored(nil)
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
	if verdict == rfc9111.ServeAndRefresh {
		h, w := v.h, nowhere{http.Header(v.outer).Clone()}
		v.refresh(func(x *exchange) { h.newVisit(x, w).render() })
	}
	return verdict == rfc9111.Serve || verdict == rfc9111.ServeAndRefresh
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
	// A further round is for a page that turned out to vary, or whose first
	// visitor left before it was complete.
	for v.wantsWholePage() && rfc9111.AcceptsStored(v.target.header) && !v.h.uncacheable.has(v.flightKey()) {
		f, leads := v.h.renders.join(v.flightKey())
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
			v.sendStored(nil)
			return
		}
		if !landed {
			v.h.uncacheable.set(v.flightKey(), true)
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
			v.sendStored(nil)
			return
		}
		v.render()
	}
	v.turn = resource{v.cache.Dir(), v.flightKey() + " render"}
	if outer, ok := v.req.Context().Value(pageKey{}).(*page); ok && outer.turn == v.turn {
		serve() // A Handler further out has the lock, and waits for this one.
		return
	}
	// Whatever keeps the loader from running, the page is still to be served.
	_, _ = v.cache.Fetch(patience, v.turn.key, func(_ context.Context, l *filecache.Load) error {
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
		v.h.uncacheable.set(v.flightKey(), true)
	}
	serve()
}

// pass runs next for a request that the cache has no part in.
func (v *visit) pass() {
	w := &pageWriter{visit: v, bypass: true}
	v.h.next.ServeHTTP(w, v.req)
	w.finish()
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
	defer func() { w.sink.abandon() }()
	v.h.next.ServeHTTP(w, out)
	w.finish()
}

// nowhere is the client of a background refresh.
type nowhere struct{ header http.Header }

func (n nowhere) Header() http.Header       { return n.header }
func (nowhere) Write(p []byte) (int, error) { return len(p), nil }
func (nowhere) WriteHeader(int)             {}
func (nowhere) Flush()                      {}
