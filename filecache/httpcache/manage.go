package httpcache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/fcache/fcache/internal/rfc9111"
)

// Has reports whether a response to req is stored, and whether it is fresh. The
// request's credentials and the fields that Vary names count, as they do when
// it is sent. A response that cannot be read is not stored.
func (t *Transport) Has(req *http.Request) (stored, fresh bool) {
	x, err := t.beginAs(http.MethodHead, req)
	if err != nil {
		return false, false
	}
	defer x.close()
	if x.lookup(); x.stored == nil {
		return false, false
	}
	return true, x.policy.TTL(&x.stored.Response, time.Now()) > 0
}

// Set stores resp as the response to a GET like req, fresh for ttl, which may be
// [Forever] or [FromHeaders]. It reads and closes the body. In resp only
// StatusCode, Header and Body matter, and they may be zero for an empty 200.
// A lifetime that [WithTTL] or [WithTTLFor] forces on the URL overrides ttl.
//
// It fails with the cache's error or the body's, or if resp cannot be stored.
func (t *Transport) Set(req *http.Request, resp *http.Response, ttl time.Duration) error {
	body := cmp.Or[io.ReadCloser](resp.Body, http.NoBody)
	defer body.Close()
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	defer x.close()
	x.sent, x.pending = time.Now(), x.await(x.target.key)
	if err := x.set(cmp.Or(resp.StatusCode, http.StatusOK), resp.Header, body, ttl); err != nil {
		return fmt.Errorf("httpcache: set %s: %w", x.target.address, err)
	}
	return nil
}

func (x *exchange) set(status int, header http.Header, body io.Reader, ttl time.Duration) error {
	r := x.arrived(status, header)
	r.Assigned = assigned(ttl)
	f, useful := x.file(r, x.target.slot(rfc9111.Vary(r.Header)))
	switch {
	case !rfc9111.Whole(status) || status > 999:
		return fmt.Errorf("status %d is not that of a whole response", status)
	case forbidsStoring(ttl), !useful, !x.policy.Storable(&r, x.target.creds.kind()):
		return errors.New("the response has no lifetime: give it a positive one, or Forever")
	}
	s, err := x.newSink(f, -1)
	if err != nil {
		return err
	}
	s.asked = nil // the caller has decided
	defer s.abandon()
	if _, err := io.Copy(io.Discard, &teeBody{body: io.NopCloser(body), sink: s}); err != nil {
		return err
	}
	return s.err
}

// Invalidate removes the responses stored for req's URL, for every variant and
// user. Recordings stay. Only a failure of the cache is an error.
func (t *Transport) Invalidate(req *http.Request) error {
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	return x.invalidate(x.target.key)
}

// Expire makes the responses stored for req's URL stale, for every variant and
// user. The next request asks the origin, but they can still be revalidated or
// stand in for a failure. Only a failure of the cache is an error.
func (t *Transport) Expire(req *http.Request) error {
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	return x.expire(x.target.key)
}

// beginAs starts an exchange that is never sent.
func (t *Transport) beginAs(method string, req *http.Request) (*exchange, error) {
	if req.URL == nil {
		return nil, errNoURL
	}
	like := *req
	like.Method = method
	return t.e.begin(&like), nil
}
