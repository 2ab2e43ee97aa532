package filecache

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/fcache/fcache/internal/entry"
)

// maxRefreshing keeps a loop over many stale keys, each of which now returns at
// once, from starting all their loaders together.
const maxRefreshing = 64

// refreshes are the loads that StaleWhileRevalidate has running.
type refreshes struct {
	mu       sync.Mutex
	keys     map[entry.ID]bool
	slots    chan struct{}
	finished bool
	running  sync.WaitGroup
}

func (r *refreshes) start(ctx context.Context, f fetch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// A refresh that could not be stored would serve nobody.
	if r.finished || r.keys[f.id] || f.cache.store.ReadOnly() {
		return
	}
	if r.keys == nil {
		r.keys, r.slots = map[entry.ID]bool{}, make(chan struct{}, maxRefreshing)
	}
	r.keys[f.id] = true
	r.running.Go(func() {
		r.slots <- struct{}{}
		defer r.done(f.id)
		if err := f.refresh(detached(ctx)); err != nil {
			f.cache.store.Log.Warn("could not refresh a stale entry", "key", f.name.Key, "error", err)
		}
	})
}

func (r *refreshes) done(id entry.ID) {
	<-r.slots
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.keys, id)
}

func (r *refreshes) finish() {
	r.mu.Lock()
	r.finished = true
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
	if l.claim, err = f.cache.store.Claim(ctx, f.name, false); errors.Is(err, ErrLockTimeout) {
		return nil
	} else if err != nil {
		return err
	}
	a, err := f.loadIfMissing(ctx, l)
	a.discard()
	return err
}
