package httpcache

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// ErrNotRecorded is matched by the error of a request that [Playback] has no
// answer to. That error names the request.
var ErrNotRecorded = errors.New("httpcache: no recording")

// selecting lists the request fields that change a response without Vary
// having to say so.
var selecting = []string{"If-Match", "If-Modified-Since", "If-None-Match", "If-Range", "If-Unmodified-Since", "Range"}

func (x *exchange) viaRecordings(mode Mode) (*http.Response, error) {
	body, sum, err := hashBody(x.req)
	if err != nil {
		return nil, fmt.Errorf("httpcache: reading the body of %s %s: %w", x.method(), x.target.address, err)
	}
	out := x.req.WithContext(x.req.Context())
	out.Body = body

	cachedKey, request := x.target.key, x.method()+" "+x.target.address.String()
	x.target.key = recordingPrefix + keyPart(x.method()) + " " + x.target.name
	if sum != "" {
		x.target.key += " body=" + sum
		request += " with the body " + sum
	}
	if selector := rfc9111.Selector(x.target.header, selecting); selector != rfc9111.Selector(nil, selecting) {
		x.target.key += " if=" + digest(selector)
	}

	x.report.forward = forwardRequest
	if mode != Record {
		if x.warn("read", x.load(wholeBody)); x.stored != nil {
			closeBody(out)
			return x.replay(), nil
		}
		x.report.forward = forwardURIMiss
	}
	if mode != Playback {
		return x.record(out)
	}
	x.target.key = cachedKey
	if resp := x.offline(out, sum == ""); resp != nil {
		return resp, nil
	}
	if len(x.target.creds) > 0 {
		request += " and these credentials"
	}
	return nil, fmt.Errorf("%w of %s: run once with %s=%s to make it", ErrNotRecorded, request, modeVariable, PlaybackOrRecord)
}

// replay returns the recording in x.stored as it was made.
func (x *exchange) replay() *http.Response {
	e := x.stored
	x.report.forward, x.report.detail = "", Playback.String()
	resp := x.withStoredBody(newResponse(x.req, e.Status, e.Header), 0, e.info.Size)
	if x.isHead() {
		var err error
		if resp.ContentLength, err = strconv.ParseInt(e.Header.Get("Content-Length"), 10, 64); err != nil {
			resp.ContentLength = -1
		}
	}
	return resp
}

// offline answers without a recording or the network, or returns nil. It closes
// the request's body.
func (x *exchange) offline(out *http.Request, bodiless bool) *http.Response {
	if x.files != nil {
		if resp, err := x.send(out); err == nil && resp.StatusCode != http.StatusNotFound {
			return resp
		}
		x.report.status = 0
	} else {
		closeBody(out)
	}
	if bodiless && (x.isGet() || x.isHead()) {
		if x.lookup(); x.stored != nil {
			x.report.forward = ""
			return x.answer()
		}
	}
	return nil
}

func (x *exchange) record(out *http.Request) (*http.Response, error) {
	x.depart()
	resp, err := x.send(out)
	if err != nil || resp.StatusCode < http.StatusOK || forbidsStoring(x.forced) {
		return resp, err
	}
	r := x.arrived(resp.StatusCode, resp.Header)
	f, _ := x.file(r, x.target.slot(rfc9111.Vary(r.Header)))
	f.expires = time.Time{}
	s, err := x.newSink(f, bodyLength(resp))
	x.warn("record", err)
	x.report.stored, x.report.detail = s != nil, Record.String()
	tee(resp, s, recordingPatience)
	return resp, nil
}
