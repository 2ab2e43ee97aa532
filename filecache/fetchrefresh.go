package filecache

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/fcache/fcache/internal/entry"
)

const (
	// maxRefreshing keeps a loop over many stale keys, each of which now returns at
	// once, from starting all their loaders together.
	maxRefreshing = 64
	// maxQueued bytes of refreshes may wait for their turn. Any more are left to the
	// next stale hit. Each counts its entry's description, and queuedCost for the
	// rest: its loader and its context.
	maxQueued  = 8 << 20
	queuedCost = 1 << 10
)

// refreshes are the loads that StaleWhileRevalidate has running or waiting.
type refreshes struct {
	mu       sync.Mutex
	keys     map[entry.ID]chan struct{} // each is closed as its refresh ends
	queue    []queuedRefresh
	queued   int // bytes
	workers  int
	finished bool
	closing  context.Context
	close    context.CancelFunc
	running  sync.WaitGroup
}

type queuedRefresh struct {
	ctx   context.Context
	fetch *fetch
	cost  int
}

// start returns nil if it begins no refresh.
func (r *refreshes) start(ctx context.Context, f fetch) (ended chan struct{}) {
	h := entry.Header{Name: f.name, Tags: f.set.tags, Meta: f.set.meta}
	cost := queuedCost + h.Memory()
	r.mu.Lock()
	defer r.mu.Unlock()
	// A refresh that could not be stored would serve nobody.
	if r.finished || r.keys[f.id] != nil || r.queued+cost > maxQueued || f.cache.engine.Root.ReadOnly {
		return nil
	}
	if r.keys == nil {
		r.keys = map[entry.ID]chan struct{}{}
		r.closing, r.close = context.WithCancel(context.Background())
	}
	r.keys[f.id], f.closing = make(chan struct{}), r.closing
	r.queue, r.queued = append(r.queue, queuedRefresh{detached(ctx), &f, cost}), r.queued+cost
	if r.workers < maxRefreshing {
		r.workers++
		r.running.Go(r.work)
	}
	return r.keys[f.id]
}

func (r *refreshes) end(id entry.ID) {
	close(r.keys[id])
	delete(r.keys, id)
}

// work runs refreshes until none is waiting.
func (r *refreshes) work() {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer func() { r.workers-- }()
	for len(r.queue) > 0 {
		next := r.queue[0]
		r.queue[0] = queuedRefresh{}
		r.queue, r.queued = r.queue[1:], r.queued-next.cost
		r.run(next.ctx, next.fetch)
	}
}

// run lets go of r.mu while the loader runs, which may also end the goroutine.
func (r *refreshes) run(ctx context.Context, f *fetch) {
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		r.end(f.id)
	}()
	if err := f.refresh(ctx); err != nil {
		f.cache.engine.Root.Log.Warn("could not refresh a stale entry", "key", f.name.Key, "error", err)
	}
}

func (r *refreshes) dropQueue() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, dropped := range r.queue {
		r.end(dropped.fetch.id)
	}
	r.queue = nil
}

func (r *refreshes) finish() {
	r.mu.Lock()
	if r.finished = true; r.close != nil {
		r.close()
	}
	r.mu.Unlock()
	r.running.Wait()
}

// refresh loads the entry, unless someone else is doing so or has.
func (f *fetch) refresh(ctx context.Context) (err error) {
	defer func() {
		if p := recover(); p != nil { // No caller is there to recover it.
			err = fmt.Errorf("the loader panicked: %v\n%s", p, debug.Stack())
		}
	}()
	if _, err := f.set.header(f.name); err != nil {
		return err
	}
	l := f.newLoad()
	defer l.end()
	if l.claim, err = f.cache.engine.Claim(ctx, f.name, false); errors.Is(err, ErrLockTimeout) {
		return nil
	} else if err != nil {
		return err
	}
	a, err := f.loadIfMissing(ctx, l)
	if errors.Is(a.StoreErr, context.Canceled) { // Close has begun, and the cache is stuck.
		f.cache.refreshes.dropQueue()
	}
	a.discard()
	return err
}
