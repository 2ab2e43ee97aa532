package httpcache

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/fcache/fcache/filecache"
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
	if x.playing = mode != Record; x.playing {
		err = x.loadRecording(mode)
		if x.warn("read", err); x.stored != nil {
			closeBody(out)
			return x.replay(), nil
		}
		x.report.forward = forwardURIMiss
	}
	if mode != Playback {
		return x.record(out, mode)
	}
	x.target.key = cachedKey
	if resp := x.offline(out, sum == ""); resp != nil {
		return resp, nil
	}
	if len(x.target.creds) > 0 {
		request += " and these credentials"
	}
	if errors.Is(err, filecache.ErrCorrupt) {
		request += " (its file is damaged, as when git has converted its line endings)"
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

func (x *exchange) record(out *http.Request, mode Mode) (*http.Response, error) {
	x.depart()
	resp, err := x.send(out)
	if err != nil || resp.StatusCode < http.StatusOK || forbidsStoring(x.forced) {
		return resp, err
	}
	r := x.arrived(resp.StatusCode, resp.Header)
	if err := x.canScrub(resp, r.Header); err != nil {
		resp.Body.Close()
		return nil, err
	}
	t := x.newTake(mode, rfc9111.Vary(r.Header))
	x.report.detail = Record.String()
	if x.scrub != nil {
		x.report.stored = true
		x.recordScrubbed(resp, r, t)
		return resp, nil
	}
	s := x.recordingSink(r, t, bodyLength(resp))
	x.report.stored = s != nil
	if tee(resp, s, recordingPatience); s.missing() != 0 {
		resp.Body = takeBody{resp.Body, t}
	}
	return resp, nil
}

// recordingSink returns the sink for the body of r, or nil if the cache refuses it.
func (x *exchange) recordingSink(r rfc9111.Response, t *take, length int64) *sink {
	f, _ := x.file(r, t.slot)
	f.expires = time.Time{}
	s, err := x.newSink(f, length)
	if x.warn("record", err); s == nil {
		t.end(false)
		return nil
	}
	s.onEnd = t.end
	x.warn("record", writeGitFiles(x.cache.Dir()))
	return s
}
