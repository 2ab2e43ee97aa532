package httpcache

import (
	"net/http"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// sendHit answers from the stored page, and decides whether to refresh it then.
// A HEAD never does: a router further out has already chosen the route for HEAD,
// which may be another than that for GET, or an error.
func (v *visit) sendHit() {
	v.refresher = v.stale && v.isGet() && !rfc9111.ForbidsStoring(v.target.header) && v.h.site.mayRefresh(v.slot.key)
	v.sendStored(nil)
}

// refreshPage renders anew the page that the visit has sent. It does so within the
// request, since a router recycles what next depends on as soon as that ends.
func (v *visit) refreshPage() {
	timeout := refreshTimeout
	if canFlush(v.w) {
		_ = http.NewResponseController(v.w).Flush() // The page is stale even if this client has gone.
	} else if deadline, ok := v.req.Context().Deadline(); ok {
		// A handler further out holds the page back, and would drop it at the deadline.
		timeout = min(timeout, time.Until(deadline)/10*9)
	}
	// Only now, so that a slow visitor does not keep a quicker one from doing it.
	if !v.h.site.startRefresh(v.slot.key) {
		return
	}
	defer v.h.site.endRefresh(v.slot.key)
	w := nowhere{http.Header(v.outer).Clone()}
	v.plainGet().runRefresh(timeout, func(x *exchange) { v.h.newVisit(x, w).render() })
}

// canFlush asks the innermost writer, as some that wrap another panic if it cannot.
func canFlush(w http.ResponseWriter) bool {
	switch w := w.(type) {
	case interface{ Unwrap() http.ResponseWriter }:
		return canFlush(w.Unwrap())
	case http.Flusher, interface{ FlushError() error }:
		return true
	}
	return false
}

// nowhere is the client of a refresh.
type nowhere struct{ header http.Header }

func (n nowhere) Header() http.Header       { return n.header }
func (nowhere) Write(p []byte) (int, error) { return len(p), nil }
func (nowhere) WriteHeader(int)             {}
func (nowhere) Flush()                      {}
