package wait

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/lockmode"
)

// Turn lines up the goroutines of one handle. Waiting for one that is at work
// costs a call nothing; waiting for one that is itself held up counts.
type Turn struct {
	name   string
	taken  chan struct{}
	holder atomic.Pointer[account]
	// gaveUp counts the holders that left because they had waited in vain.
	gaveUp atomic.Int64
}

// NewTurn returns a Turn that is free. Errors call it name.
func NewTurn(name string) *Turn { return &Turn{name: name, taken: make(chan struct{}, 1)} }

// TryTake takes the turn if it is free, for work that waits for nothing.
func (t *Turn) TryTake() bool {
	select {
	case t.taken <- struct{}{}:
		return true
	default:
		return false
	}
}

// Take waits for the turn.
func (t *Turn) Take(ctx context.Context) (err error) {
	l := limitOf(ctx)
	for taken := t.TryTake(); !taken; {
		start, heldUp, gaveUp := time.Now(), t.heldUp(), t.gaveUp.Load()
		if taken = !l.never && t.await(ctx, Moment) == nil; taken {
			break
		}
		// One look could find a holder that is only taking a free lock.
		if l.never || ctx.Err() != nil || heldUp && t.heldUp() || t.gaveUp.Load() != gaveUp {
			l.spent.Add(int64(time.Since(start)))
			if err := For(ctx, t.await); err != nil {
				return err
			}
			break
		}
	}
	l.failed.Store(false)
	t.holder.Store(l.account)
	return nil
}

func (t *Turn) heldUp() bool {
	holder := t.holder.Load()
	return holder != nil && holder.waiting.Load() > 0
}

func (t *Turn) await(ctx context.Context, timeout time.Duration) error {
	if t.TryTake() {
		return nil
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	select {
	case t.taken <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return fmt.Errorf("%s: %w", t.name, lockmode.ErrTimeout)
	}
}

// Release ends the turn.
func (t *Turn) Release() {
	if holder := t.holder.Swap(nil); holder != nil && holder.failed.Load() {
		t.gaveUp.Add(1)
	}
	<-t.taken
}
