package remote

import (
	"context"
	"sync"
)

// keyLocks has a handle's callers take turns at an object.
type keyLocks struct {
	mu   sync.Mutex
	held map[string]*turn
}

type turn struct {
	over    chan struct{}
	settled bool // those who waited need not do the same again
}

// with calls do in its turn. It fails only if ctx ends before that.
func (k *keyLocks) with(ctx context.Context, name string, do func()) error {
	return k.unlessSettled(ctx, name, func() bool { do(); return false })
}

// unlessSettled is with, but leaves do out if that of a caller whom it waited for returned true.
func (k *keyLocks) unlessSettled(ctx context.Context, name string, do func() (settled bool)) error {
	for ctx.Err() == nil {
		t, mine := k.try(name)
		if mine {
			defer k.release(name, t)
			t.settled = do()
			return nil
		}
		select {
		case <-t.over:
			if t.settled {
				return nil
			}
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (k *keyLocks) try(name string) (t *turn, mine bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if t = k.held[name]; t != nil {
		return t, false
	} else if k.held == nil {
		k.held = map[string]*turn{}
	}
	k.held[name] = &turn{over: make(chan struct{})}
	return k.held[name], true
}

func (k *keyLocks) release(name string, t *turn) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.held, name)
	close(t.over)
}
