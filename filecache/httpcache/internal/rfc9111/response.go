package rfc9111

import (
	"net/http"
	"strings"
	"time"
)

// Forever is a lifetime that does not end in practice, and is short enough for
// sums of a few to fit a time.Duration.
const Forever = maxDelta

// A heuristic lifetime is the customary tenth of the time since the last
// change (section 4.2.2), but at most a day, so that a change to an old
// document is noticed.
const (
	heuristicDivisor = 10
	heuristicLimit   = 24 * time.Hour
)

// Response is what the rules need to know of a response.
type Response struct {
	Status    int
	Header    http.Header
	Requested time.Time // when its request was sent
	Received  time.Time // when its header arrived

	// Assigned, if positive, is a lifetime chosen by the cache's user. It runs
	// from Received and replaces what the header says about freshness.
	Assigned time.Duration
	// Expired makes the response stale whatever its lifetime.
	Expired bool
}

// date is when the origin made the response. The time of arrival stands in for
// an invalid Date (RFC 9110, section 6.6.1).
func (r *Response) date() time.Time {
	if t, ok := parseDate(r.Header.Get("Date"), r.Received); ok {
		return t
	}
	return r.Received.Truncate(time.Second)
}

// Age returns the time since the origin made or validated r (section 4.2.3).
func (r *Response) Age(now time.Time) time.Duration {
	// Date counts whole seconds, so a fraction of one is no evidence of age.
	apparent := bounded(r.Received.Sub(r.date())).Truncate(time.Second)
	corrected := r.ageField() + bounded(r.Received.Sub(r.Requested))
	return bounded(max(apparent, corrected) + r.resident(now))
}

// maxSkew is how far the clocks of hosts that share a cache may be apart.
const maxSkew = time.Minute

// resident returns how long r has been stored. One from the future, by a clock that
// was wrong, may be of any age.
func (r *Response) resident(now time.Time) time.Duration {
	if r.Received.Sub(now) > maxSkew && r.Assigned < Forever {
		return maxDelta
	}
	return bounded(now.Sub(r.Received))
}

// ageField takes the first member of Age and ignores an invalid one (section 5.1).
func (r *Response) ageField() time.Duration {
	first, _, _ := strings.Cut(r.Header.Get("Age"), ",")
	first, _, _ = strings.Cut(first, ";")
	age, _ := deltaSeconds(strings.TrimSpace(first))
	return age
}

func bounded(d time.Duration) time.Duration { return min(max(d, 0), maxDelta) }

// HasValidator reports whether r can be checked by a conditional request.
func (r *Response) HasValidator() bool {
	return r.Header.Get("Etag") != "" || r.Header.Get("Last-Modified") != ""
}

// Cache is the kind of cache that the rules are applied for.
type Cache struct {
	// Shared is true of a cache that serves more than one user.
	Shared bool
}

// statedLifetime returns the lifetime that the origin gave r, if it gave one
// (section 4.2.1). A malformed one is zero.
func (c Cache) statedLifetime(r *Response, cc directives) (time.Duration, bool) {
	if d, ok := cc.seconds("s-maxage"); ok && c.Shared {
		return d, true
	}
	if d, ok := cc.seconds("max-age"); ok {
		return d, true
	}
	if len(r.Header["Expires"]) == 0 {
		return 0, false
	}
	expires, ok := date(r.Header, "Expires")
	if !ok {
		return 0, true
	}
	return bounded(expires.Sub(r.date())), true
}

// SaysNothingOfLifetime reports whether r's header neither states a lifetime
// nor rules one out.
func (c Cache) SaysNothingOfLifetime(r *Response) bool {
	cc := cacheControl(r.Header)
	_, stated := c.statedLifetime(r, cc)
	return !stated && !cc.has("no-cache") && !cc.has("no-store")
}

// LeavesLifetimeOpen reports whether the cache may choose r's lifetime
// (section 4.2.2).
func (c Cache) LeavesLifetimeOpen(r *Response) bool {
	return c.SaysNothingOfLifetime(r) && c.cacheableByDefault(r, cacheControl(r.Header))
}

// TTL returns for how much longer r is fresh. From zero down it is stale.
func (c Cache) TTL(r *Response, now time.Time) time.Duration {
	return c.ttl(r, cacheControl(r.Header), now)
}

func (c Cache) ttl(r *Response, cc directives, now time.Time) time.Duration {
	var ttl time.Duration
	if r.Assigned > 0 {
		ttl = bounded(r.Assigned) - r.resident(now)
	} else {
		ttl = c.lifetime(r, cc) - r.Age(now)
	}
	if r.Expired {
		return min(ttl, 0)
	}
	return ttl
}

func (c Cache) lifetime(r *Response, cc directives) time.Duration {
	if cc.has("no-cache") {
		return 0
	}
	if d, ok := c.statedLifetime(r, cc); ok {
		return d
	}
	modified, ok := date(r.Header, "Last-Modified")
	if !ok || !c.cacheableByDefault(r, cc) {
		return 0
	}
	return min(bounded(r.date().Sub(modified))/heuristicDivisor, heuristicLimit)
}
