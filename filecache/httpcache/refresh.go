package httpcache

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

const (
	// refreshTimeout bounds a background refresh, which no caller can cancel.
	refreshTimeout = 5 * time.Minute
	// maxRefreshing keeps a loop over many stale responses, each of which is
	// served at once, from sending all their requests together.
	maxRefreshing = 64
	// refreshQueueBytes has room for a few thousand ordinary requests, each of
	// which takes its text and about refreshOverhead.
	refreshQueueBytes = 8 << 20
	refreshOverhead   = 2 << 10
)

// refreshes runs background refreshes, a few at a time. The zero value is ready
// for use.
type refreshes struct {
	flights flights // running or queued

	mu      sync.Mutex
	running int
	queue   []refreshJob
	queued  int // bytes
}

type refreshJob struct {
	run    func()
	flight *flight
	bytes  int
}

// add has run called in its turn, unless key is being refreshed already or the
// queue is full. The response then stays stale, and its next request tries again.
func (r *refreshes) add(key string, bytes int, run func()) {
	f, leads := r.flights.join(key)
	if !leads {
		return
	}
	job := refreshJob{run, f, bytes + len(key) + refreshOverhead}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.running < maxRefreshing:
		r.running++
		go r.work(job)
	case r.queued+job.bytes <= refreshQueueBytes:
		r.queue, r.queued = append(r.queue, job), r.queued+job.bytes
	default:
		f.land()
	}
}

// work passes its turn on even if a handler ends the goroutine.
func (r *refreshes) work(job refreshJob) {
	defer job.flight.land()
	defer r.next()
	job.run()
}

func (r *refreshes) next() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		r.running--
		r.queue = nil
		return
	}
	job := r.queue[0]
	r.queue[0] = refreshJob{}
	r.queue, r.queued = r.queue[1:], r.queued-job.bytes
	go r.work(job)
}

// refresh runs fetch in the background with a plain GET like the request.
func (x *exchange) refresh(fetch func(*exchange)) {
	// Unlike x, this does not keep the stored response in memory while it waits.
	waiting := x.plainGet()
	x.refreshes.add(x.slot.key, requestBytes(x.req), func() { waiting.runRefresh(refreshTimeout, fetch) })
}

// plainGet returns an exchange for runRefresh, which x's client cannot cancel.
func (x *exchange) plainGet() *exchange {
	req := x.req.Clone(context.WithoutCancel(x.req.Context()))
	req.Method, req.Body, req.Header = http.MethodGet, http.NoBody, canonical(req.Header)
	req.Cancel = nil //nolint:staticcheck // an http.Client with a timeout sets it
	for _, name := range []string{"Range", "If-Range", "If-None-Match", "If-Modified-Since"} {
		req.Header.Del(name)
	}
	return &exchange{engine: x.engine, req: req, target: x.target}
}

func (x *exchange) runRefresh(timeout time.Duration, fetch func(*exchange)) {
	ctx, cancel := context.WithTimeout(x.req.Context(), timeout)
	defer cancel()
	defer func() {
		if p := recover(); p != nil { // The client has had its response.
			x.warn("refresh", fmt.Errorf("panic: %v", p))
		}
	}()
	background := x.begin(x.req.WithContext(ctx))
	defer background.close()
	if background.lookup() != rfc9111.Serve {
		fetch(background)
	}
}

// requestBytes estimates the memory for req's URL and header.
func requestBytes(req *http.Request) int {
	const lineOverhead = 64 // a place in a map, and a slice
	n := len(req.Host) + len(req.URL.String())
	for name, values := range req.Header {
		for _, value := range values {
			n += lineOverhead + len(name) + len(value)
		}
	}
	return n
}
