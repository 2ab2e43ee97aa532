package httpcache

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// An engine is what a Transport and a Handler have in common.
type engine struct {
	config
	store
	policy    rfc9111.Cache
	refreshes refreshes
	turns     turns // of a Transport
}

func newEngine(c *filecache.Cache, shared bool, opts []Option) *engine {
	return &engine{config: newConfig(opts), store: store{cache: c}, policy: rfc9111.Cache{Shared: shared}}
}

// An exchange is the handling of one request. Its steps are lookup, outgoing,
// and then one of revalidated, fallsBack and admit. The caller must close it.
type exchange struct {
	*engine
	req    *http.Request
	target target
	forced time.Duration // the lifetime that options or Keep impose, or FromHeaders
	tags   []string
	start  time.Time

	playing bool // back, which must leave a checkout as it is

	stored  *entry // the response found, if any
	slot    slot   // where lookup expected it
	sent    time.Time
	pending *pending
	report  report

	originErr error // the failure that a stale response stands in for

	deadEnd      bool // a Transport's GET or HEAD has failed
	worthWaiting bool // the body on its way spares other requests a download
}

func (e *engine) begin(req *http.Request) *exchange {
	x := &exchange{engine: e, req: req, start: time.Now(), target: e.target(req)}
	x.forced = e.ttlFor(x.target.address)
	return x
}

func (x *exchange) close() {
	x.stored.close()
	x.pending.done()
}

func (x *exchange) method() string { return cmp.Or(x.req.Method, http.MethodGet) }

func (x *exchange) isGet() bool { return x.method() == http.MethodGet }

func (x *exchange) isHead() bool { return x.req.Method == http.MethodHead }

// bypasses reports whether the request goes to the origin as it is, and its
// response is not stored.
func (x *exchange) bypasses() bool {
	h := x.target.header
	hasBody := x.req.ContentLength != 0 || !x.policy.Shared && x.req.Body != nil && x.req.Body != http.NoBody
	switch {
	case !x.isGet() && !x.isHead():
		x.report.forward = forwardMethod
	case hasBody, forbidsStoring(x.forced), rfc9111.ForOriginOnly(h),
		h.Get("Upgrade") != "", isEventStream(h.Get("Accept")):
		x.report.forward = forwardBypass
	default:
		return false
	}
	return true
}

func isEventStream(mediaType string) bool {
	mediaType, _, _ = strings.Cut(mediaType, ";")
	return strings.EqualFold(strings.TrimSpace(mediaType), "text/event-stream")
}

// A need is how much of a stored body an exchange may come to send.
type need int

const (
	noBody need = iota
	requestedRange
	wholeBody
)

// load sets x.stored to the response that matches the request, or to nil. A plain
// miss is no error.
func (x *exchange) load(n need) (err error) {
	x.stored.close()
	if x.stored, x.slot, err = (store{x.cache, x.playing}).find(&x.target); x.stored == nil {
		return err
	}
	e := x.stored
	if !x.policy.Shared && x.forced >= 0 && x.takesForcedTTL(e.Status) {
		e.Assigned = assigned(x.forced)
	}
	switch {
	// A small body is needed to refile the entry even if the request is a HEAD.
	case n == wholeBody, e.info.Size <= smallBody:
		err = e.verify()
	case n == requestedRange:
		err = x.verifyRange()
	}
	if err != nil {
		x.forget()
	}
	return err
}

// verifyRange checks as much of x.stored as the answer to a GET can depend on.
func (x *exchange) verifyRange() error {
	e, h := x.stored, x.target.header
	if h.Get("If-Range") != "" {
		// Revalidation may change the validators, and so turn a range into the whole.
		if v := x.policy.Reuse(h, &e.Response, time.Now()); v == rfc9111.Stale || v == rfc9111.Refused {
			return e.verify()
		}
	}
	status, start, length := rfc9111.Range(h, &e.Response, e.info.Size)
	if status == http.StatusPartialContent && x.policy.Shared && e.Header["Content-Type"] == nil {
		if err := e.verifyPart(0, sniffLength); err != nil {
			return err
		}
	}
	return e.verifyPart(start, length)
}

func (x *exchange) forget() {
	x.stored.close()
	x.stored = nil
}

// lookup finds the stored response and decides on it. A miss is Stale.
func (x *exchange) lookup() rfc9111.Verdict {
	n := noBody
	if x.isGet() {
		n = requestedRange
	}
	x.warn("read", x.load(n))
	e := x.stored
	if e != nil && x.policy.Shared && len(x.target.creds) > 0 && !x.policy.ForEveryone(&e.Response) {
		x.forget()
	}
	if x.stored == nil {
		x.report.forward = forwardURIMiss
		if x.slot.directory != "" {
			x.report.forward = forwardVaryMiss
		}
		return rfc9111.Stale
	}
	verdict := x.policy.Reuse(x.target.header, &e.Response, time.Now())
	switch verdict {
	case rfc9111.Stale:
		x.report.forward = forwardStale
	case rfc9111.Refused:
		x.report.forward = forwardRequest
	default:
		x.report.forward = ""
	}
	return verdict
}

// validates reports whether the outgoing request is conditional on x.stored.
func (x *exchange) validates() bool { return x.stored != nil && x.stored.HasValidator() }

// outgoing returns the request for the origin: a copy, with a header of its own.
func (x *exchange) outgoing(ctx context.Context) *http.Request {
	out := x.req.Clone(ctx)
	if x.validates() {
		if out.Header = canonical(out.Header); out.Header == nil {
			out.Header = http.Header{}
		}
		rfc9111.SetValidators(out.Header, x.stored.Header)
	}
	x.depart()
	return out
}

// depart marks the moment from which an invalidation outdates the response.
func (x *exchange) depart() { x.sent, x.pending = time.Now(), x.await(x.target.key) }
