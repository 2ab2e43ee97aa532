package httpcache

import (
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
)

// Why a request went to the origin, in the words of RFC 9211.
const (
	forwardBypass   = "bypass"
	forwardMethod   = "method"
	forwardURIMiss  = "uri-miss"
	forwardVaryMiss = "vary-miss"
	forwardRequest  = "request"
	forwardStale    = "stale"
)

// A report is what the cache did with a request.
type report struct {
	forward   string // empty if the origin was not asked
	status    int    // the origin's
	stored    bool
	collapsed bool // it waited for another request's response
	fellBack  bool
	answered  bool          // from a stored response
	ttl       time.Duration // of that response
	detail    string
}

// addTo appends this cache's member to the Cache-Status in h. It joins the
// lines, so that Get sees them all.
func (r *report) addTo(h http.Header) {
	params := []string{"fcache"}
	add := func(when bool, param string) {
		if when {
			params = append(params, param)
		}
	}
	seconds := int64(r.ttl / time.Second)
	if r.ttl <= 0 {
		seconds = min(seconds, -1) // so that stale is always negative
	}
	add(r.forward == "" && (r.answered || r.detail == Playback.String()), "hit")
	add(r.forward != "", "fwd="+r.forward)
	add(r.status != 0, "fwd-status="+strconv.Itoa(r.status))
	add(r.answered && (r.ttl > 0 || r.result() == "stale"), "ttl="+strconv.FormatInt(seconds, 10))
	add(r.stored, "stored")
	add(r.collapsed, "collapsed")
	add(r.fellBack, "detail=stale-if-error")
	add(r.detail != "", "detail="+r.detail)
	h.Set("Cache-Status", strings.Join(append(slices.Clip(h["Cache-Status"]), strings.Join(params, "; ")), ", "))
}

func (r *report) result() string {
	switch {
	case r.fellBack, r.answered && r.forward == "" && r.ttl <= 0:
		return "stale"
	case r.answered && r.status == http.StatusNotModified:
		return "revalidated"
	case r.answered, r.forward == "" && r.detail == Playback.String():
		return "hit"
	case r.status == 0:
		return "failed"
	}
	return "fetched"
}

// log writes the request's line. The error is the origin's.
func (x *exchange) log(status int, err error) {
	ctx := x.req.Context()
	if !x.logger.Enabled(ctx, slog.LevelInfo) {
		return
	}
	attrs := []slog.Attr{
		slog.String("method", x.method()),
		slog.String("url", x.target.address.String()),
		slog.Int("status", status),
		slog.String("result", x.report.result()),
		slog.Duration("duration", time.Since(x.start)),
	}
	if err != nil {
		attrs = append(attrs, slog.String("error", x.target.creds.scrub(err.Error())))
	}
	x.logger.LogAttrs(ctx, slog.LevelInfo, "http request", attrs...)
}

// warn logs a failure that the client does not get to see, if err is one. A
// read-only cache refuses writes by design.
func (x *exchange) warn(step string, err error) {
	if err != nil && !errors.Is(err, filecache.ErrReadOnly) {
		x.logger.LogAttrs(x.req.Context(), slog.LevelWarn, "http cache failure",
			slog.String("step", step),
			slog.String("url", x.target.address.String()),
			slog.String("error", x.target.creds.scrub(err.Error())))
	}
}
