package rfc9111

import (
	"math"
	"net/http"
	"strings"
	"time"
)

// Range returns the status that answers a GET from r, whose body has size
// bytes, and the part of the body to send (RFC 9110, section 14). A request
// for several ranges or a malformed one gets the whole, as the RFC allows.
func Range(req http.Header, r *Response, size int64) (status int, start, length int64) {
	unit, set, _ := strings.Cut(req.Get("Range"), "=")
	specs := members([]string{set})
	if r.Status != http.StatusOK || size == 0 || !strings.EqualFold(unit, "bytes") ||
		len(specs) != 1 || !ifRange(req, r) {
		return r.Status, 0, size
	}
	from, to, dashed := strings.Cut(specs[0], "-")
	first, hasFirst := digits(from, math.MaxInt64)
	last, hasLast := digits(to, math.MaxInt64)
	switch {
	case from == "" && hasLast:
		first, last = max(size-last, 0), size-1
	case dashed && hasFirst && to == "":
		last = size - 1
	case !hasFirst || !hasLast || last < first:
		return r.Status, 0, size
	}
	if first >= size {
		return http.StatusRequestedRangeNotSatisfiable, 0, 0
	}
	return http.StatusPartialContent, first, min(last, size-1) - first + 1
}

// ifRange reports whether the client's part belongs to r. Only a strong
// validator can show that.
func ifRange(req http.Header, r *Response) bool {
	condition := req.Get("If-Range")
	if condition == "" {
		return true
	}
	if strings.HasPrefix(condition, `"`) {
		return condition == r.Header.Get("Etag")
	}
	theirs, given := date(req, "If-Range")
	ours, known := date(r.Header, "Last-Modified")
	return given && known && ours.Equal(theirs) && r.date().Sub(ours) >= time.Second
}
