// Package wait gives a call one deadline for all that it waits for.
//
// A context from [Within] carries the time that its call may spend waiting for
// other users of the cache. Every such wait goes through [For] and draws on it.
// Work draws nothing, be it the call's or that of another goroutine of its handle.
package wait

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/lockmode"
)

// Moment outlasts the turn of a writer that is not stuck.
const Moment = 25 * time.Millisecond

// account is what one call has waited, in all its goroutines.
type account struct {
	spent   atomic.Int64
	waiting atomic.Int32
	failed  atomic.Bool // its last wait did
}

type limit struct {
	context.Context
	*account
	own account
	// ends stops the waiting, also of work that has been shielded from its end.
	ends    context.Context
	most    time.Duration
	lingers bool // a wait goes on for a Moment after ends has
	never   bool // not even the handle's own work is waited for
}

type key struct{}

func (l *limit) Value(k any) any {
	if k == (key{}) {
		return l
	}
	return l.Context.Value(k)
}

func limitOf(ctx context.Context) *limit { return ctx.Value(key{}).(*limit) }

func (l *limit) left() time.Duration { return max(l.most-time.Duration(l.spent.Load()), 0) }

func newLimit(work, ends context.Context, timeout time.Duration, lingers bool) *limit {
	l := &limit{Context: work, ends: ends, most: timeout, lingers: lingers}
	l.account = &l.own
	return l
}

// Within returns the context for a call that may wait for timeout in all, and
// not beyond the end of ctx. If ctx is part of such a call, that one's limit holds.
// The rest of this package takes only contexts that have a limit.
func Within(ctx context.Context, timeout time.Duration) context.Context {
	if ctx.Value(key{}) != nil {
		return ctx
	}
	return newLimit(ctx, ctx, timeout, false)
}

// Lingering is Within for work that is worth finishing though its caller has
// left: once ends is done, each wait still gets a Moment.
func Lingering(work, ends context.Context, timeout time.Duration) context.Context {
	return newLimit(work, ends, timeout, true)
}

// AtMost returns the context for a part of a call that may wait only for d.
func AtMost(ctx context.Context, d time.Duration) context.Context {
	l := limitOf(ctx)
	return &limit{Context: ctx, account: l.account, ends: l.ends, lingers: l.lingers, most: l.most - max(l.left()-d, 0)}
}

// Never returns the context for a part of a call that is left out if it would wait.
func Never(ctx context.Context) context.Context {
	return &limit{Context: ctx, account: limitOf(ctx).account, ends: ctx, never: true}
}

// Renew starts the limit afresh, when a call that works in batches has got one
// done. Else no long job could finish in a busy cache.
func Renew(ctx context.Context) { limitOf(ctx).spent.Store(0) }

// Ended is closed once the call may wait no more, whatever its time.
func Ended(ctx context.Context) <-chan struct{} { return limitOf(ctx).ends.Done() }

// For runs f, which waits as lockmode.Locker.Lock does, for as long as the call
// may still wait. What is free is taken even when the time is up.
func For(ctx context.Context, f func(ctx context.Context, timeout time.Duration) error) (err error) {
	l := limitOf(ctx)
	left := l.left()
	if left > 0 {
		l.waiting.Add(1)
		defer func(start time.Time) {
			l.spent.Add(int64(time.Since(start)))
			l.failed.Store(err != nil)
			l.waiting.Add(-1)
		}(time.Now())
	}
	err = f(l.ends, left)
	if ended := l.ends.Err(); ended != nil && errors.Is(err, ended) {
		if left = min(left, Moment); !l.lingers {
			left = 0
		}
		if err = f(context.Background(), left); errors.Is(err, lockmode.ErrTimeout) {
			return ended
		}
	}
	if errors.Is(err, lockmode.ErrTimeout) {
		return fmt.Errorf("%w; another user of the cache is stuck or very busy: try again, or raise the lock timeout", err)
	}
	return err
}

// Pause lets d pass before something that is busy is tried again, or fails
// because the call may wait no more.
func Pause(ctx context.Context, d time.Duration) error {
	ends := limitOf(ctx).ends
	return For(ctx, func(ctx context.Context, left time.Duration) error {
		if left == 0 || ends.Err() != nil {
			return errors.Join(lockmode.ErrTimeout, ctx.Err())
		}
		time.Sleep(min(d, left))
		return nil
	})
}
