package httpcache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// A Transport is an [http.RoundTripper] with a private cache. Requests with
// different credentials never share a response. All its methods may be called
// from many goroutines at once.
type Transport struct {
	e       *engine
	modeErr error // the environment names no mode
}

// NewTransport returns a Transport that stores responses in c, which must stay
// open while it is used.
//
// It reads FCACHE_HTTP_MODE. If that is set but names no [Mode], requests fail
// with an error that says so, rather than reach the network by mistake.
func NewTransport(c *filecache.Cache, opts ...Option) *Transport {
	t := &Transport{e: newEngine(c, false, opts)}
	if name := os.Getenv(modeVariable); name != "" {
		if err := t.e.mode.UnmarshalText([]byte(name)); err != nil {
			t.modeErr = fmt.Errorf("httpcache: %s: %w", modeVariable, err)
		}
	}
	return t
}

// Client returns a client that sends its requests through t.
func (t *Transport) Client() *http.Client { return &http.Client{Transport: t} }

// RoundTrip answers req from the cache or the origin. Its errors are those of the
// origin, of req's context or body, [ErrNotRecorded], or an unknown mode; never
// the cache's.
//
// A response is stored when its body has been read to the end. Closing the body
// just short of that, as a JSON decoder does, reads the rest first. Concurrent
// misses wait for one download, also across processes, while that makes progress.
//
// If an [http.Client] came to req by stored redirects and req fails, those are
// asked for again, and the response may be the new answer to one of them.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL == nil {
		closeBody(req)
		return nil, errNoURL
	}
	x := t.e.begin(req)
	defer x.close()
	resp, err := t.dispatch(x)
	if err != nil {
		x.log(0, err)
	} else {
		x.conclude(resp)
	}
	if x.deadEnd {
		if other := x.detour(); other != nil {
			if err == nil {
				resp.Body.Close()
			}
			return other, nil
		}
	}
	return resp, err
}

// conclude reports what was done, in resp and in the log.
func (x *exchange) conclude(resp *http.Response) {
	if resp.Header == nil {
		resp.Header = http.Header{}
	}
	x.report.addTo(resp.Header)
	x.log(resp.StatusCode, x.originErr)
}

var errNoURL = errors.New("httpcache: the request has no URL")

func (t *Transport) dispatch(x *exchange) (*http.Response, error) {
	mode, ok := x.req.Context().Value(modeKey{}).(Mode)
	err := x.req.Context().Err()
	if !ok {
		mode, err = t.e.mode, cmp.Or(t.modeErr, err)
	}
	if !mode.valid() {
		err = fmt.Errorf("httpcache: %w", unknownMode(mode.String()))
	}
	if err != nil {
		closeBody(x.req)
		return nil, err
	}
	switch mode {
	case Caching:
		return x.viaCache()
	case Passthrough:
		x.report.forward = forwardBypass
		return x.send(x.req)
	}
	return x.viaRecordings(mode)
}

func closeBody(req *http.Request) {
	if req.Body != nil {
		req.Body.Close()
	}
}

// Wait returns when the background refreshes that stale-while-revalidate has
// started so far are over. Call it before closing the cache, to keep their work.
func (t *Transport) Wait() { t.e.refreshes.flights.wait() }

// CloseIdleConnections passes the call on to the base transport.
func (t *Transport) CloseIdleConnections() {
	(&http.Client{Transport: t.e.base}).CloseIdleConnections()
}

// send asks the origin.
func (x *exchange) send(req *http.Request) (*http.Response, error) {
	origin := x.base
	switch {
	case x.files != nil:
		origin = fileOrigin{x.files}
	case origin == nil:
		origin = http.DefaultTransport
	}
	resp, err := origin.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	if resp.Body == nil {
		resp.Body = http.NoBody
	}
	x.report.status, resp.Request = resp.StatusCode, x.req
	return resp, nil
}

func (x *exchange) viaCache() (resp *http.Response, err error) {
	if x.bypasses() {
		if resp, err = x.send(x.req); err == nil {
			x.invalidateAfter(resp.StatusCode, resp.Header)
		}
		x.deadEnd = (x.isGet() || x.isHead()) && (err != nil || x.failure(resp.StatusCode))
		return resp, err
	}
	if resp = x.cached(); resp == nil {
		if rfc9111.OnlyIfCached(x.target.header) {
			return x.notCached(), nil
		}
		resp, err = x.fetchOnce()
	}
	x.deadEnd = err != nil || x.report.fellBack || x.failure(resp.StatusCode)
	// For a body that is being stored, fetch does this at its end.
	storing := x.report.stored && !x.report.answered
	if !x.deadEnd && !storing && !redirects(resp.StatusCode, resp.Header) {
		x.moveSignposts()
	}
	if !x.deadEnd && !x.report.answered && len(x.trustedRoute()) > 0 {
		resp.Body = routedBody{resp.Body, sync.OnceValue(x.distrustRoute)}
	}
	return resp, err
}

// cached answers with a stored response that needs no word from the origin, or
// returns nil.
func (x *exchange) cached() *http.Response {
	switch verdict := x.lookup(); {
	case verdict == rfc9111.Stale, verdict == rfc9111.Refused:
		return nil
	case x.leadsNowhere():
		x.report.forward = forwardStale
		return nil
	case verdict == rfc9111.ServeAndRefresh:
		x.refresh(refreshResponse)
	}
	return x.answer()
}

// fetch asks the origin for a response that may be stored.
func (x *exchange) fetch(ctx context.Context) (*http.Response, error) {
	resp, err := x.send(x.outgoing(ctx))
	if err != nil {
		if x.noteUse(0, false); !x.fallsBack(0) {
			return nil, err
		}
		x.originErr = err
		return x.answer(), nil
	}
	r := x.arrived(resp.StatusCode, resp.Header)
	if x.revalidated(r) || x.fallsBack(r.Status) {
		resp.Body.Close()
		x.noteUse(r.Status, x.report.stored && x.servesOthers(&x.stored.Response))
		return x.answer(), nil
	}
	length := x.widen(&r, bodyLength(resp))
	s := x.admit(&r, length)
	if s == nil {
		x.noteUse(r.Status, false)
		return resp, nil
	}
	// One that must be validated spares a download too, unless it is new each time.
	x.worthWaiting = x.servesOthers(&r) || r.HasValidator()
	lasts := x.servesOthers(&r) || r.HasValidator() && x.stored == nil
	if !x.worthWaiting {
		x.noteUse(r.Status, false)
	}
	s.onEnd = func(stored bool) {
		x.noteUse(r.Status, stored && lasts)
		if !x.failure(r.Status) && !redirects(r.Status, r.Header) {
			x.moveSignposts()
		}
	}
	tee(resp, s, cachingPatience)
	return resp, nil
}

func refreshResponse(x *exchange) {
	resp, err := x.fetch(x.req.Context())
	if err != nil {
		x.warn("refresh", err)
		return
	}
	defer resp.Body.Close()
	if _, storing := resp.Body.(*teeBody); storing {
		_, err = io.Copy(io.Discard, resp.Body)
	}
	x.warn("refresh", cmp.Or(err, x.originErr))
}
