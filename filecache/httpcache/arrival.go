package httpcache

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// grace is for how long a response without a validator stays on disk once no
// rule would use it, for requests that say max-stale.
const grace = time.Hour

// arrived describes the origin's response, whose header it does not keep.
func (x *exchange) arrived(status int, header http.Header) rfc9111.Response {
	r := rfc9111.Response{Status: status, Header: canonical(header).Clone(), Requested: x.sent, Received: time.Now()}
	if r.Header == nil {
		r.Header = http.Header{}
	}
	if r.Header.Get("Date") == "" {
		r.Header.Set("Date", r.Received.UTC().Format(http.TimeFormat))
	}
	x.report.status = status
	return r
}

func (x *exchange) takesForcedTTL(status int) bool {
	gone := status == http.StatusNotFound || status == http.StatusGone
	return status < http.StatusBadRequest || slices.Contains(x.accepted, status) || x.policy.Shared && gone
}

// assign gives r the lifetime that the user chose for it, if any.
func (x *exchange) assign(r *rfc9111.Response) {
	r.Assigned = 0
	switch {
	case x.forced >= 0 && x.takesForcedTTL(r.Status):
		r.Assigned = assigned(x.forced)
	case x.defaultTTL >= 0 && x.policy.LeavesLifetimeOpen(r):
		r.Assigned = assigned(x.defaultTTL)
	}
}

// mayStore reports whether the user, the request and r itself allow storing r.
func (x *exchange) mayStore(r *rfc9111.Response) bool {
	unwanted := forbidsStoring(x.forced) ||
		forbidsStoring(x.defaultTTL) && r.Assigned == 0 && x.policy.LeavesLifetimeOpen(r)
	return !unwanted && !rfc9111.ForbidsStoring(x.target.header) &&
		x.policy.Storable(r, x.target.creds.kind()) &&
		!isEventStream(r.Header.Get("Content-Type")) && !x.redirectsToItself(r) && !x.handsOutCredential(r)
}

// handsOutCredential reports whether a page has a field such as X-Auth-Token,
// with which the next visitor could pass for this one.
func (x *exchange) handsOutCredential(r *rfc9111.Response) bool {
	if !x.policy.Shared {
		return false
	}
	for name := range x.policy.StoredFields(r.Header) {
		if x.credentials.has(name) {
			return true
		}
	}
	return false
}

// redirectsToItself spots a redirect whose cause the key does not show, such
// as one from http to https. Stored, it would loop.
func (x *exchange) redirectsToItself(r *rfc9111.Response) bool {
	location := r.Header.Get("Location")
	if r.Status/100 != 3 || location == "" {
		return false
	}
	u, err := x.target.url.Parse(location)
	return err == nil && x.targetAt(x.req, u).key == x.target.key
}

// file returns how r is to be stored, and whether it could ever be used.
func (x *exchange) file(r rfc9111.Response, at slot) (f filing, useful bool) {
	usable := x.policy.TTL(&r, r.Received) + max(x.policy.StaleWindow(&r), x.fallbackWindow(&r))
	f = filing{slot: at, tags: x.tags, meta: meta{kind: kindResponse, Response: r}}
	f.meta.Header = x.target.masked.mask(x.policy.StoredFields(r.Header))
	// One that can be validated is worth its space until the cache needs that, and
	// so is the way to one.
	leadsOn := !x.policy.Shared && redirects(r.Status, r.Header)
	if !r.HasValidator() && !leadsOn && usable < rfc9111.Forever {
		f.expires = r.Received.Add(max(usable, 0) + grace)
	}
	return f, usable > 0 || r.HasValidator()
}

// revalidated applies a 304 to the stored response. It reports whether r is
// such a 304, and so whether x.stored is the answer.
func (x *exchange) revalidated(r rfc9111.Response) bool {
	if r.Status != http.StatusNotModified || !x.validates() {
		return false
	}
	e := x.stored
	if !rfc9111.SameRepresentation(e.Header, r.Header) {
		return true // it meets the condition sent, but these fields are not for it
	}
	update := r.Header
	r.Status, r.Header = e.Status, x.policy.Freshened(e.Header, update)
	copyPersonal(r.Header, update)
	x.assign(&r)
	e.Response = r

	newlyVaries := slices.ContainsFunc(rfc9111.Vary(r.Header), func(name string) bool {
		return !slices.Contains(e.slot.vary, name)
	})
	if !x.mayStore(&r) || newlyVaries {
		x.dropStored()
		return true
	}
	x.tags = slices.Compact(slices.Sorted(slices.Values(slices.Concat(x.tags, e.info.Tags))))
	f, _ := x.file(r, e.slot)
	f.meta.trailer, f.meta.uncompressed = x.target.masked.mask(e.trailer), e.uncompressed
	err := x.pending.unlessSpoiled(f.tags, func() error { return x.refile(e, f) })
	x.warn("update", err)
	x.report.stored = err == nil
	return true
}

// copyPersonal hands on the fields that are meant for this client alone.
func copyPersonal(to, from http.Header) {
	for _, name := range rfc9111.PersonalFields {
		if values := from[name]; len(values) > 0 {
			to[name] = values
		}
	}
}

// dropStored removes the response found, which the origin has superseded. What
// one user or one odd request is told does not speak for everyone else.
func (x *exchange) dropStored() {
	if x.stored == nil || rfc9111.ForbidsStoring(x.target.header) || x.policy.Shared && len(x.target.creds) > 0 {
		return
	}
	x.warn("remove", x.remove(x.stored.slot.key))
}

// failure reports whether a status calls for the last good response.
func (x *exchange) failure(status int) bool {
	least := http.StatusBadRequest
	if x.policy.Shared {
		least = http.StatusInternalServerError
	}
	return status >= least && rfc9111.Whole(status) && !slices.Contains(x.accepted, status)
}

// fallbackWindow returns for how long WithStaleIfError covers r once it is stale.
func (x *exchange) fallbackWindow(r *rfc9111.Response) time.Duration {
	if x.staleWindow == 0 || x.failure(r.Status) || x.policy.Shared && x.policy.ForbidsStale(r) {
		return 0
	}
	return x.staleWindow
}

// fallsBack reports whether x.stored is the answer in place of a response with
// this status, or of none if that is zero.
func (x *exchange) fallsBack(status int) bool {
	if x.stored == nil || status != 0 && !x.failure(status) || errors.Is(x.req.Context().Err(), context.Canceled) {
		return false
	}
	r, now := &x.stored.Response, time.Now()
	window := x.fallbackWindow(r)
	x.report.fellBack = window > 0 && -x.policy.TTL(r, now) < window ||
		(status == 0 || rfc9111.ServerFailure(status)) && x.policy.UsableOnError(x.target.header, r, now)
	return x.report.fellBack
}

// admit takes note of a response that goes on to the client. It returns the
// sink for its body, of the given length or -1, or nil if it is not stored.
func (x *exchange) admit(r *rfc9111.Response, length int64) *sink {
	if x.isHead() {
		if x.stored != nil && r.Status == http.StatusOK && !rfc9111.SameRepresentation(x.stored.Header, r.Header) {
			x.dropStored()
		}
		return nil
	}
	x.assign(r)
	f, useful := x.file(*r, x.target.slot(rfc9111.Vary(r.Header)))
	if !useful || !x.mayStore(r) {
		passing := r.Status >= http.StatusInternalServerError || x.staleWindow > 0 && x.failure(r.Status)
		switch {
		case x.mayKeepAsSignpost(r):
			// One that leads elsewhere stays until moveSignposts.
			if old := x.storedLocation(); old == "" || old == r.Header.Get("Location") {
				x.keepAsSignpost(*r)
			}
		case rfc9111.Whole(r.Status) && !passing:
			x.dropStored()
		}
		return nil
	}
	s, err := x.newSink(f, length)
	x.warn("store", err)
	x.report.stored = s != nil
	return s
}

// invalidateAfter removes what the response to an unsafe request has outdated.
func (x *exchange) invalidateAfter(status int, header http.Header) {
	if x.isGet() {
		return
	}
	get := *x.req
	get.Method = http.MethodGet
	for _, u := range rfc9111.Invalidated(x.req.Method, x.target.url, status, canonical(header)) {
		t := x.targetAt(&get, u)
		if t.address.scheme == x.target.address.scheme && t.address.host == x.target.address.host {
			x.warn("invalidate", x.invalidate(t.key))
		}
	}
}
