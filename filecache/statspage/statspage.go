package statspage

import (
	"bytes"
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/survey"
)

// rescanAfter keeps a page on auto-refresh from scanning a large cache all day.
const rescanAfter = time.Minute

// Handler returns a handler that answers GET and HEAD, at any path, with one
// self-contained page about the whole of c, even if c is a namespace. If c
// cannot be read it answers with status 500 and the reason.
//
// The page shows the cache's directory, its namespaces and the keys of its
// largest entries, but no values. Serve it only to those who may see them.
//
// The totals are always current. The tables need a pass over the index, which
// for a large cache is made at most once a minute. The handler is safe for
// concurrent use, and does not count as a use of any entry.
func Handler(c *filecache.Cache) http.Handler {
	return &handler{cache: c, quickScan: survey.QuickScan}
}

type handler struct {
	cache     *filecache.Cache
	quickScan int64 // the most entries that are scanned anew for each request

	mu   sync.Mutex // held for a scan, so that requests share it
	last *survey.Contents
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the statistics page answers only GET and HEAD", http.StatusMethodNotAllowed)
		return
	}
	var page bytes.Buffer
	s, err := survey.Take(h.cache)
	if err == nil {
		s.Contents, err = h.contents(r.Context())
	}
	if err == nil {
		err = s.WriteHTML(&page)
	}
	if err != nil {
		http.Error(w, "cannot read the cache: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", survey.ContentPolicy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = page.WriteTo(w) // A client that has left needs no answer.
}

func (h *handler) contents(ctx context.Context) (*survey.Contents, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.last != nil && h.last.Entries > h.quickScan && time.Since(h.last.Time) < rescanAfter {
		return h.last, nil
	}
	var err error
	h.last, err = survey.Scan(ctx, h.cache, nil)
	return h.last, err
}
