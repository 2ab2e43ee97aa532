package httpcache

import (
	"fmt"
	"net/http"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// widen turns r into the 200 that it stands for, if it is a 206 whose range is the
// whole body. It returns the body's length, given as that or -1.
func (x *exchange) widen(r *rfc9111.Response, length int64) int64 {
	h := x.target.header
	// The answer to If-Range may leave out fields. And net/http decodes gzip for a
	// request that names no encoding, but not if it has a range.
	if r.Status != http.StatusPartialContent || h.Get("If-Range") != "" ||
		r.Header.Get("Content-Encoding") != "" && h.Get("Accept-Encoding") == "" {
		return length
	}
	var last, size int64
	_, err := fmt.Sscanf(r.Header.Get("Content-Range"), "bytes 0-%d/%d", &last, &size)
	if err != nil || size <= 0 || last != size-1 || length >= 0 && length != size {
		return length
	}
	r.Status = http.StatusOK
	r.Header.Del("Content-Range")
	return size
}
