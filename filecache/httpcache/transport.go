package httpcache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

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
// just short of that, as a JSON decoder does, reads the rest first.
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
		return nil, err
	}
	if resp.Header == nil {
		resp.Header = http.Header{}
	}
	x.report.addTo(resp.Header)
	x.log(resp.StatusCode, x.originErr)
	return resp, nil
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

func (x *exchange) viaCache() (*http.Response, error) {
	if !x.bypasses() {
		switch x.lookup() {
		case rfc9111.ServeAndRefresh:
			x.refresh(refreshResponse)
			return x.answer(), nil
		case rfc9111.Serve:
			return x.answer(), nil
		}
		if rfc9111.OnlyIfCached(x.target.header) {
			return x.notCached(), nil
		}
		return x.fetch()
	}
	resp, err := x.send(x.req)
	if err == nil {
		x.invalidateAfter(resp.StatusCode, resp.Header)
	}
	return resp, err
}

// fetch asks the origin for a response that may be stored.
func (x *exchange) fetch() (*http.Response, error) {
	resp, err := x.send(x.outgoing(x.req.Context()))
	if err != nil {
		if !x.fallsBack(0) {
			return nil, err
		}
		x.originErr = err
		return x.answer(), nil
	}
	r := x.arrived(resp.StatusCode, resp.Header)
	if x.revalidated(r) || x.fallsBack(r.Status) {
		resp.Body.Close()
		return x.answer(), nil
	}
	tee(resp, x.admit(&r, bodyLength(resp)), cachingPatience)
	return resp, nil
}

func refreshResponse(x *exchange) {
	resp, err := x.fetch()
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
