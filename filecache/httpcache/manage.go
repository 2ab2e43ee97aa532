package httpcache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// Info describes a stored response.
type Info struct {
	// StatusCode and Header are as they were stored.
	StatusCode int
	Header     http.Header
	// Size is the length of the body.
	Size int64
	// Fresh says that its lifetime has not ended.
	Fresh bool
}

// Stat describes the response, fresh or stale, that is stored for a GET like req.
// The request's credentials and the fields that Vary names count, as they do when
// it is sent. Stat does not see recordings, never asks the origin, and counts as a
// use of the entry.
//
// If there is no such response, or it is damaged, the error matches
// [filecache.ErrNotFound]. Any other is the cache's, or says that req has no URL.
func (t *Transport) Stat(req *http.Request) (Info, error) {
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return Info{}, err
	}
	defer x.close()
	if err := x.load(noBody); x.stored == nil {
		return Info{}, x.failed("stat", cmp.Or(err, filecache.ErrNotFound))
	}
	e := x.stored
	return Info{StatusCode: e.Status, Header: e.Header, Size: e.info.Size, Fresh: x.policy.TTL(&e.Response, time.Now()) > 0}, nil
}

// Set stores resp as the response to a GET like req, fresh for ttl, which may be
// [Forever] or [FromHeaders]. It reads and closes the body. In resp only
// StatusCode, Header and Body matter, and they may be zero for an empty 200.
// A lifetime that [WithTTL] or [WithTTLFor] forces on the URL overrides ttl.
//
// It fails with the cache's error or the body's, for a request without a URL, or
// if resp is partial or has no lifetime.
func (t *Transport) Set(req *http.Request, resp *http.Response, ttl time.Duration) error {
	body := cmp.Or[io.ReadCloser](resp.Body, http.NoBody)
	defer body.Close()
	x, err := t.beginAs(http.MethodGet, req)
	if err != nil {
		return err
	}
	defer x.close()
	x.depart()
	return x.failed("set", x.set(cmp.Or(resp.StatusCode, http.StatusOK), resp.Header, body, ttl))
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

// beginAs starts an exchange that is never sent.
func (t *Transport) beginAs(method string, req *http.Request) (*exchange, error) {
	if req.URL == nil {
		return nil, errNoURL
	}
	like := *req
	like.Method = method
	return t.e.begin(&like), nil
}

// failed names the operation and the URL in err, if that is an error.
func (x *exchange) failed(operation string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("httpcache: %s %s: %w", operation, x.target.address, err)
}
