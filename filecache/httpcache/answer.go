package httpcache

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

func newResponse(req *http.Request, status int, header http.Header) *http.Response {
	return &http.Response{
		Status:     strings.TrimSpace(strconv.Itoa(status) + " " + http.StatusText(status)),
		StatusCode: status,
		Proto:      "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header:  header,
		Body:    http.NoBody,
		Request: req,
	}
}

// answer makes the response to the request out of x.stored: whole, a range of
// it, or a 304.
func (x *exchange) answer() *http.Response {
	e, now := x.stored, time.Now()
	x.report.answered, x.report.ttl = true, x.policy.TTL(&e.Response, now)
	r := e.Response
	r.Header = r.Header.Clone()
	h := r.Header
	h.Set("Age", strconv.FormatInt(int64(r.Age(now)/time.Second), 10))
	if x.policy.Shared && x.downstream {
		x.tellDownstream(h, &e.Response)
	}

	size := e.info.Size
	status, start, length := r.Status, int64(0), size
	if x.isGet() {
		status, start, length = rfc9111.Range(x.target.header, &r, size)
	}
	switch {
	case rfc9111.NotModified(x.target.header, &r):
		rfc9111.TrimNotModified(h)
		return newResponse(x.req, http.StatusNotModified, h)
	case status == http.StatusRequestedRangeNotSatisfiable:
		// The stored fields would let a cache further on keep this error.
		h = http.Header{"Content-Range": {fmt.Sprintf("bytes */%d", size)}}
	case status == http.StatusPartialContent:
		h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", start, start+length-1, size))
		h.Del("Content-Md5")
		h.Del("Content-Digest")
	}
	if status != http.StatusNoContent {
		h.Set("Content-Length", strconv.FormatInt(length, 10))
	}
	return x.withStoredBody(newResponse(x.req, status, h), start, length)
}

// withStoredBody hands x.stored over to resp, whose Body then closes it.
func (x *exchange) withStoredBody(resp *http.Response, start, length int64) *http.Response {
	e := x.stored
	resp.ContentLength, resp.Uncompressed, resp.Trailer = length, e.uncompressed, e.trailer
	if length > 0 && !x.isHead() {
		resp.Body = struct {
			io.Reader
			io.Closer
		}{io.NewSectionReader(e.body, start, length), e.file}
		x.stored = nil
	}
	return resp
}

// notCached is the response to only-if-cached when nothing stored will do.
func (x *exchange) notCached() *http.Response {
	x.report.forward, x.report.detail = "", "only-if-cached"
	return newResponse(x.req, http.StatusGatewayTimeout, http.Header{"Content-Length": {"0"}})
}

// maxDownstream is the longest lifetime announced, the customary "for ever".
const maxDownstream = 365 * 24 * time.Hour

// tellDownstream adds to h what WithDownstreamHeaders promises for the page r.
// None of it is stored, where it would pass for the handler's own word.
func (x *exchange) tellDownstream(h http.Header, r *rfc9111.Response) {
	if h.Get("Last-Modified") == "" {
		h.Set("Last-Modified", r.Received.UTC().Format(http.TimeFormat))
	}
	if r.Assigned <= 0 || !x.policy.SaysNothingOfLifetime(r) {
		return
	}
	lifetime := min(r.Assigned, maxDownstream)
	maxAge := "max-age=" + strconv.FormatInt(int64(lifetime/time.Second), 10)
	h.Set("Cache-Control", strings.Join(append(h.Values("Cache-Control"), maxAge), ", "))
	h.Set("Expires", r.Received.Add(lifetime).UTC().Format(http.TimeFormat))
	if !x.policy.ForEveryone(r) {
		h.Add("Vary", "Authorization, Cookie")
	}
}
