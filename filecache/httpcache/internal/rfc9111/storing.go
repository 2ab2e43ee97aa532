package rfc9111

import (
	"net/http"
	"net/url"
	"slices"
)

// Credentials says how a request identified its user.
type Credentials int

// The kinds of credentials, from the weakest claim to privacy to the strongest.
const (
	Anonymous     Credentials = iota
	Authorization             // the Authorization field alone, which section 3.5 covers
	Other                     // a cookie, an API key or a client certificate
)

// Whole reports whether a response with this status stands by itself, rather
// than for part of another or for the outcome of one request's conditions.
func Whole(status int) bool {
	switch status {
	case http.StatusPartialContent, http.StatusNotModified, http.StatusPreconditionFailed,
		http.StatusRequestedRangeNotSatisfiable:
		return false
	}
	return status >= http.StatusOK
}

// ForbidsStoring reports whether a request asks that its response not be stored.
func ForbidsStoring(req http.Header) bool { return cacheControl(req).has("no-store") }

// ForbidsSharing reports whether a response's header keeps it out of shared caches.
func ForbidsSharing(h http.Header) bool {
	cc := cacheControl(h)
	return cc.has("private") || cc.has("no-store")
}

// Storable reports whether r, a response to GET, may be stored (section 3).
// An assigned lifetime overrides a private cache's reasons not to store, but
// never no-store or private in a shared cache.
func (c Cache) Storable(r *Response, creds Credentials) bool {
	if !Whole(r.Status) {
		return false
	}
	if r.Assigned > 0 && !c.Shared {
		return true
	}
	cc := cacheControl(r.Header)
	switch {
	case cc.has("must-understand"):
		if http.StatusText(r.Status) == "" {
			return false
		}
	case cc.has("no-store"):
		return false
	}
	if slices.Contains(members(r.Header["Vary"]), "*") || c.Shared && personal(r, cc, creds) {
		return false
	}
	_, stated := c.statedLifetime(r, cc)
	return stated || r.Assigned > 0 || c.cacheableByDefault(r, cc)
}

// personal reports whether r may have been made for one user. It is stricter
// than section 3.5, which does not count cookies.
func personal(r *Response, cc directives, creds Credentials) bool {
	switch {
	case cc.has("private"):
		return true
	case meantForSharing(cc):
		return false
	case len(r.Header["Set-Cookie"]) > 0, len(r.Header["Set-Cookie2"]) > 0:
		return true
	case creds == Authorization:
		// Origins say must-revalidate without a lifetime to mean "do not cache",
		// and a lifetime that the cache chose is not their consent.
		lifetime, _ := Cache{Shared: true}.statedLifetime(r, cc)
		return !cc.has("must-revalidate") || cc.has("no-cache") || lifetime == 0 || r.Assigned > 0
	}
	return creds != Anonymous
}

// meantForSharing does not count s-maxage=0, which origins use to say the opposite.
func meantForSharing(cc directives) bool {
	lifetime, _ := cc.seconds("s-maxage")
	return cc.has("public") || lifetime > 0
}

// ForEveryone reports whether a shared cache may give r to a request with
// credentials. That takes the origin's word: a page that is fresh only by the
// cache's choice may look different to a user who is signed in.
func (c Cache) ForEveryone(r *Response) bool {
	cc := cacheControl(r.Header)
	_, stated := c.statedLifetime(r, cc)
	return meantForSharing(cc) || stated && r.Assigned <= 0
}

func (c Cache) cacheableByDefault(r *Response, cc directives) bool {
	switch r.Status { // RFC 9110, section 15.1
	case http.StatusOK, http.StatusNonAuthoritativeInfo, http.StatusNoContent,
		http.StatusMultipleChoices, http.StatusMovedPermanently, http.StatusPermanentRedirect,
		http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone,
		http.StatusRequestURITooLong, http.StatusNotImplemented:
		return true
	}
	return cc.has("public") || cc.has("private") && !c.Shared
}

// hopByHop lists the fields that concern one connection or one proxy (section 3.1).
var hopByHop = []string{
	"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authentication-Info",
	"Proxy-Authorization", "Proxy-Connection", "Te", "Transfer-Encoding", "Upgrade",
}

// PersonalFields lists the response fields that a shared cache gives only to
// the client that caused them.
var PersonalFields = []string{"Set-Cookie", "Set-Cookie2", "Authentication-Info"}

// StoredFields returns a copy of h without the fields that are not stored.
func (c Cache) StoredFields(h http.Header) http.Header {
	stored := make(http.Header, len(h))
	for name, values := range h {
		// A handler may put a name in the map in any letter case.
		name = http.CanonicalHeaderKey(name)
		if len(values) > 0 {
			stored[name] = append(stored[name], values...)
		}
	}
	for _, name := range slices.Concat(members(stored["Connection"]), hopByHop) {
		stored.Del(name)
	}
	if c.Shared {
		for _, name := range PersonalFields {
			delete(stored, name)
		}
	}
	return stored
}

// safe reports whether a method leaves the origin's resources unchanged.
func safe(method string) bool {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace,
		"PROPFIND", "QUERY", "REPORT", "SEARCH":
		return true
	}
	return false
}

// Invalidated returns the URLs whose stored responses are out of date once a
// request to target has had this response (section 4.4). The caller must
// ignore those of another origin.
func Invalidated(method string, target *url.URL, status int, h http.Header) []*url.URL {
	if safe(method) || status < http.StatusOK || status >= http.StatusBadRequest {
		return nil
	}
	urls := []*url.URL{target}
	for _, name := range []string{"Location", "Content-Location"} {
		if ref := h.Get(name); ref != "" {
			if u, err := target.Parse(ref); err == nil {
				urls = append(urls, u)
			}
		}
	}
	return urls
}
