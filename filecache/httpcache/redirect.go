package httpcache

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// redirects reports whether a client follows a response like this.
func redirects(status int, header http.Header) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return header.Get("Location") != ""
	}
	return false
}

// storedLocation returns where x.stored leads, or "" if it is no redirect.
func (x *exchange) storedLocation() string {
	if x.stored == nil || !redirects(x.stored.Status, x.stored.Header) {
		return ""
	}
	return x.stored.Header.Get("Location")
}

// route returns the redirects by which an http.Client came to the request, in order.
func (x *exchange) route() (hops []*http.Response) {
	for hop := x.req.Response; hop != nil && hop.Request != nil && hop.Request.URL != nil; hop = hop.Request.Response {
		if slices.Contains(hops, hop) {
			break
		}
		hops = append(hops, hop) //nolint:bodyclose // the client has closed it
	}
	slices.Reverse(hops)
	return hops
}

// reported reports whether a Transport gave resp this parameter of Cache-Status.
func reported(resp *http.Response, param string) bool {
	members := strings.Split(resp.Header.Get("Cache-Status"), ", ")
	params := strings.Split(members[len(members)-1], "; ")
	return params[0] == "fcache" && slices.Contains(params, param)
}

// atHop starts the exchange that led to a redirect over again, with the context
// of x: the hop's own may have ended with its body.
func (x *exchange) atHop(hop *http.Response) *exchange {
	req := hop.Request.WithContext(x.req.Context())
	req.Cancel = x.req.Cancel //nolint:staticcheck // an http.Client with a timeout sets it
	return x.begin(req)
}

// mayKeepAsSignpost reports whether r, a redirect that cannot be reused, may be
// kept for when the origin is out of reach.
func (x *exchange) mayKeepAsSignpost(r *rfc9111.Response) bool {
	if x.policy.Shared || !x.isGet() || !redirects(r.Status, r.Header) || x.redirectsToItself(r) {
		return false
	}
	unwanted := forbidsStoring(x.forced) || forbidsStoring(x.defaultTTL) && x.policy.SaysNothingOfLifetime(r)
	return !unwanted && !rfc9111.ForbidsStoring(x.target.header) && (x.staleWindow > 0 || !rfc9111.ForbidsStoring(r.Header))
}

// keepAsSignpost stores where r leads, as a response that is never fresh.
func (x *exchange) keepAsSignpost(r rfc9111.Response) {
	at := x.target.slot(rfc9111.Vary(r.Header))
	r.Header, r.Assigned, r.Expired = http.Header{"Location": r.Header["Location"], "Vary": r.Header["Vary"]}, 0, true
	f, _ := x.file(r, at)
	s, err := x.newSink(f, 0)
	x.warn("store", err)
	s.finish()
}

// moveSignposts points the signposts of the route at where it has now ended well.
// Until then they lead to the last good response.
func (x *exchange) moveSignposts() {
	for _, hop := range x.route() { //nolint:bodyclose // the client has closed them
		if reported(hop, "fwd="+forwardStale) && !reported(hop, "stored") && !reported(hop, "detail=stale-if-error") {
			x.atHop(hop).moveSignpost(hop)
		}
	}
}

func (x *exchange) moveSignpost(hop *http.Response) {
	defer x.close()
	x.depart()
	x.warn("read", x.load(noBody))
	r, old := x.arrived(hop.StatusCode, hop.Header), x.storedLocation()
	if old != "" && old != r.Header.Get("Location") && x.mayKeepAsSignpost(&r) {
		x.keepAsSignpost(r)
	}
}

// leadsNowhere reports whether x.stored is a redirect that the client cannot
// follow, or has followed already and is back from.
func (x *exchange) leadsNowhere() bool {
	if x.storedLocation() == "" {
		return false
	}
	_, err := url.Parse(x.storedLocation())
	return err != nil || slices.ContainsFunc(x.route(), func(hop *http.Response) bool { //nolint:bodyclose // the client has closed them
		return x.engine.target(hop.Request).key == x.target.key
	})
}

// trustedRoute returns those redirects of the route that the cache gave by itself.
func (x *exchange) trustedRoute() []*http.Response {
	return slices.DeleteFunc(x.route(), func(hop *http.Response) bool { return !reported(hop, "hit") }) //nolint:bodyclose // the client has closed them
}

// distrustRoute has the next request ask for them again, unless the failure was the caller's own wish.
func (x *exchange) distrustRoute() bool {
	if errors.Is(x.req.Context().Err(), context.Canceled) || rfc9111.OnlyIfCached(x.target.header) {
		return false
	}
	for _, hop := range x.trustedRoute() { //nolint:bodyclose // the client has closed them
		x.warn("expire", x.expire(x.engine.target(hop.Request).key))
	}
	return true
}

// A routedBody is at the end of stored redirects. If it breaks off, it is too late for a
// detour, but not for the next request.
type routedBody struct {
	io.ReadCloser
	broke func() bool
}

func (b routedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF {
		b.broke()
	}
	return n, err
}

// detour is for a request that has failed. If stored redirects led to it, they
// are asked for again. It returns a response that leads elsewhere, or nil.
func (x *exchange) detour() *http.Response {
	// All go stale first. The next request then asks, even if this one has no time left.
	if !x.distrustRoute() || x.req.Context().Err() != nil {
		return nil
	}
	for _, hop := range x.trustedRoute() {
		if resp := x.detourAt(hop, (*exchange).askAgain); resp != nil {
			return resp
		}
	}
	if x.staleWindow == 0 || x.report.fellBack {
		return nil
	}
	for _, hop := range x.route() {
		if resp := x.detourAt(hop, func(at *exchange) *http.Response { return at.lastGoodWay(hop) }); resp != nil {
			return resp
		}
	}
	return nil
}

func (x *exchange) askAgain() *http.Response {
	resp, err := x.fetch(x.req.Context())
	if err != nil {
		x.log(0, err)
		return nil
	}
	return resp
}

// lastGoodWay answers with the signpost that hop has not replaced, if there is one.
func (x *exchange) lastGoodWay(hop *http.Response) *http.Response {
	if old := x.storedLocation(); old == "" || old == hop.Header.Get("Location") || !x.fallsBack(0) {
		return nil
	}
	return x.answer()
}

// detourAt returns what answer makes of hop's request, as the response to x's,
// unless that is a failure or the same redirect.
func (x *exchange) detourAt(hop *http.Response, answer func(*exchange) *http.Response) *http.Response {
	again := x.atHop(hop)
	defer again.close()
	if again.bypasses() {
		return nil
	}
	again.lookup()
	resp := answer(again)
	if resp == nil {
		return nil
	}
	again.conclude(resp)
	location := resp.Header.Get("Location")
	if again.failure(resp.StatusCode) || redirects(resp.StatusCode, resp.Header) && location == hop.Header.Get("Location") {
		resp.Body.Close()
		return nil
	}
	// The client takes the response for that of x's URL.
	if u, err := again.req.URL.Parse(location); err == nil && location != "" {
		resp.Header.Set("Location", u.String())
	}
	if again.target.address.host != x.target.address.host {
		resp.Header.Del("Set-Cookie")
	}
	return resp
}
