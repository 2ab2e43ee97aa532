package rfc9111

import (
	"net/http"
	"time"
)

// Verdict says what to do with a stored response that matches a request.
type Verdict int

// The verdicts of Cache.Reuse.
const (
	Serve           Verdict = iota // fresh, or no staler than the request accepts
	ServeAndRefresh                // stale, within stale-while-revalidate
	Stale                          // ask the origin first
	Refused                        // fresh, but the request wants the origin asked
)

// Reuse decides whether r may answer a request with the header req (section 4).
func (c Cache) Reuse(req http.Header, r *Response, now time.Time) Verdict {
	asked, cc := requestControl(req), cacheControl(r.Header)
	ttl := c.ttl(r, cc, now)

	maxAge, limitsAge := asked.seconds("max-age")
	minFresh, wantsFresh := asked.seconds("min-fresh")
	refused := asked.has("no-cache") ||
		limitsAge && (maxAge == 0 || r.Age(now) > maxAge) ||
		wantsFresh && ttl < minFresh
	switch {
	case ttl > 0 && refused:
		return Refused
	case ttl > 0:
		return Serve
	case refused, r.Expired, c.forbidsStale(cc):
		return Stale
	}
	if limit, ok := asked.seconds("max-stale"); ok {
		if asked["max-stale"] == "" || -ttl < limit {
			return Serve
		}
		return Stale
	}
	if window, _ := cc.seconds("stale-while-revalidate"); -ttl < window && !limitsAge {
		return ServeAndRefresh
	}
	return Stale
}

// forbidsStale applies section 4.2.4. In a shared cache s-maxage implies
// proxy-revalidate, but not against a stale-* directive beside it: that is the
// same origin's explicit permission.
func (c Cache) forbidsStale(cc directives) bool {
	if cc.has("no-cache") || cc.has("must-revalidate") {
		return true
	}
	permitted := cc.has("stale-while-revalidate") || cc.has("stale-if-error")
	return c.Shared && (cc.has("proxy-revalidate") || cc.has("s-maxage") && !permitted)
}

// ForbidsStale reports whether the origin forbids using r once it is stale.
func (c Cache) ForbidsStale(r *Response) bool { return c.forbidsStale(cacheControl(r.Header)) }

// ServerFailure reports whether a status is an error in the sense of
// stale-if-error (RFC 5861, section 4).
func ServerFailure(status int) bool {
	switch status {
	case http.StatusInternalServerError, http.StatusBadGateway,
		http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}

// UsableOnError reports whether a stale-if-error directive, of the request or
// of r, lets r stand in for a failure.
func (c Cache) UsableOnError(req http.Header, r *Response, now time.Time) bool {
	cc := cacheControl(r.Header)
	window, ok := cacheControl(req).seconds("stale-if-error")
	if !ok {
		window, ok = cc.seconds("stale-if-error")
	}
	return ok && !c.forbidsStale(cc) && -c.ttl(r, cc, now) < window
}

// StaleWindow returns for how long r's own directives let it be used once stale.
func (c Cache) StaleWindow(r *Response) time.Duration {
	cc := cacheControl(r.Header)
	if c.forbidsStale(cc) {
		return 0
	}
	onError, _ := cc.seconds("stale-if-error")
	whileRefreshing, _ := cc.seconds("stale-while-revalidate")
	return max(onError, whileRefreshing)
}

// OnlyIfCached reports whether a request forbids asking the origin.
func OnlyIfCached(req http.Header) bool { return cacheControl(req).has("only-if-cached") }

// AcceptsStored reports whether a request would take a response that has just
// been stored, without the origin being asked again.
func AcceptsStored(req http.Header) bool {
	asked := requestControl(req)
	maxAge, limitsAge := asked.seconds("max-age")
	return !asked.has("no-cache") && !asked.has("min-fresh") && (!limitsAge || maxAge > 0)
}
