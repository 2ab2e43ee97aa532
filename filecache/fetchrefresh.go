package filecache

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/fcache/fcache/internal/entry"
)

// refreshes are the loads that StaleWhileRevalidate has running.
type refreshes struct {
	mu       sync.Mutex
	keys     map[entry.ID]bool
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
		r.keys = map[entry.ID]bool{}
	}
	r.keys[f.id] = true
	r.running.Go(func() {
		if err := f.refresh(context.WithoutCancel(ctx)); err != nil {
			f.cache.store.Log.Warn("could not refresh a stale entry", "key", f.name.Key, "error", err)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.keys, f.id)
	})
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
			err = fmt.Errorf("the loader panicked: %v", p)
		}
	}()
	claim, err := f.cache.store.Claim(ctx, f.name, false)
	if errors.Is(err, ErrLockTimeout) {
		return nil
	} else if err != nil {
		return err
	}
	defer claim.Release()
	a, err := f.look(false)
	if err == nil && !a.Hit {
		a, err = f.load(ctx, claim, nil, a.header)
	}
	a.discard()
	return err
}
