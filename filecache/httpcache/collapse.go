package httpcache

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// maxTurns is how many downloads of others a request waits for. The first may be
// of another variant, and the second may be given up.
const maxTurns = 3

// turns lets one of a Transport's requests download a response while the others
// wait to find it stored. The zero value is ready for use.
type turns struct {
	futile keySet // where the last response was of no use to others
	failed keySet // where the last request failed

	mu     sync.Mutex
	active map[string]*turn
}

// A turn is one request's time to download. Its holder sees to it that it ends,
// whatever the origin and the caller do.
type turn struct {
	key    string
	over   chan struct{}
	end    func()      // closes over, and may be called again
	wanted atomic.Bool // a request of this process waits for it
}

// join returns the turn for key, and whether it is the caller's.
func (ts *turns) join(key string) (t *turn, ours bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if t := ts.active[key]; t != nil {
		t.wanted.Store(true)
		return t, false
	}
	t = &turn{key: key, over: make(chan struct{})}
	t.end = sync.OnceFunc(func() {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		delete(ts.active, key)
		close(t.over)
	})
	if ts.active == nil {
		ts.active = map[string]*turn{}
	}
	ts.active[key] = t
	return t, true
}

// turnKey is equal for requests that are likely to be given the same response.
func (x *exchange) turnKey() string {
	if x.target.partition != "" {
		return x.slot.key + " " + digest(x.target.partition)
	}
	return x.slot.key
}

// heldTurn marks the context of a request that has a turn, so that a Transport
// further in does not wait for it.
type heldTurn struct{ dir, key string }

// asksForWhole reports whether the origin's answer would be a whole response.
func (x *exchange) asksForWhole() bool {
	h := x.target.header
	conditional := !x.validates() && (h.Get("If-None-Match") != "" || h.Get("If-Modified-Since") != "")
	partial := h.Get("Range") != "" && h.Get("Range") != "bytes=0-"
	return x.isGet() && !conditional && !partial && !rfc9111.ForbidsStoring(h)
}

func (x *exchange) takesTurns() bool {
	ctx, key := x.req.Context(), x.turnKey()
	return x.asksForWhole() && rfc9111.AcceptsStored(x.target.header) && !x.turns.futile.has(key) &&
		ctx.Err() == nil && ctx.Value(heldTurn{x.cache.Dir(), key}) == nil
}

// fetchOnce is fetch, unless another request gets the response meanwhile.
func (x *exchange) fetchOnce() (*http.Response, error) {
	ctx := x.req.Context()
	for range maxTurns {
		if !x.takesTurns() {
			break
		}
		t, ours := x.turns.join(x.turnKey())
		if ours {
			if resp, err := x.takeTurn(t); resp != nil || err != nil {
				return resp, err
			}
			continue
		}
		select {
		case <-t.over:
		case <-ctx.Done():
		}
		if resp := x.collapsed(); resp != nil {
			return resp, nil
		}
	}
	return x.fetch(ctx)
}

// collapsed answers with what another request has stored, or returns nil.
func (x *exchange) collapsed() *http.Response {
	// Unlike a second lookup, Stat does not count as another miss.
	if _, err := x.cache.Stat(x.target.rootKey()); err != nil {
		return nil
	}
	resp := x.cached()
	x.report.collapsed = resp != nil
	return resp
}

// takeTurn fetches once no other process is doing so. It returns neither response
// nor error if the request turns out to need the turn of another key.
func (x *exchange) takeTurn(t *turn) (*http.Response, error) {
	l := x.takeLease(t.key)
	p := &pacer{turn: t, lease: l}
	defer p.endUnlessStreaming()
	if resp := x.collapsed(); resp != nil || x.turnKey() != t.key {
		return resp, nil
	}
	if l.waited && !l.inherited {
		l.release(false) // The last holder's response was of no use, so a queue is not either.
	}
	go p.watch(func() { x.turns.futile.set(t.key, true) })
	resp, err := x.fetch(context.WithValue(x.req.Context(), heldTurn{x.cache.Dir(), t.key}, true))
	if err == nil && x.worthWaiting {
		p.stream(resp)
	}
	return resp, err
}

// servesOthers reports whether r, once stored, answers a request like this one.
func (x *exchange) servesOthers(r *rfc9111.Response) bool {
	verdict := x.policy.Reuse(nil, r, r.Received)
	return verdict == rfc9111.Serve || verdict == rfc9111.ServeAndRefresh
}

// noteUse records whether a response with this status, or zero for none, was of
// use to other requests. One failure tells nothing of the next response, but two do.
func (x *exchange) noteUse(status int, useful bool) {
	failed := !useful && (status == 0 || status >= http.StatusInternalServerError)
	if !x.asksForWhole() || failed && x.req.Context().Err() != nil {
		return
	}
	key := x.turnKey()
	if !failed || x.turns.failed.has(key) {
		x.turns.futile.set(key, !useful)
	}
	x.turns.failed.set(key, failed)
}
