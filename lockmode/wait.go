package lockmode

import (
	"context"
	"math"
	"math/rand/v2"
	"time"
)

// wait spreads one timeout over the stages of taking a lock. It starts when the
// lock is first found busy, so that a free lock costs no look at the clock.
type wait struct {
	timeout time.Duration
	start   time.Time
}

func (w *wait) elapsed() time.Duration {
	if w.start.IsZero() {
		w.start = time.Now()
	}
	return time.Since(w.start)
}

func (w *wait) left() time.Duration {
	if w.timeout < 0 {
		return math.MaxInt64
	}
	return max(w.timeout-w.elapsed(), 0)
}

// sleep waits for d or until wake is closed, and reports which. It is cut short
// by the timeout without an error, so that the caller gets a last try; the call
// after that returns ErrTimeout.
func (w *wait) sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) (woken bool, err error) {
	left := w.left()
	if left == 0 {
		return false, ErrTimeout
	}
	timer := time.NewTimer(min(d, left))
	defer timer.Stop()
	select {
	case <-wake:
		return true, nil
	case <-timer.C:
		return false, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

const (
	// minPoll is about one round trip on a local network.
	minPoll = 500 * time.Microsecond
	// maxPoll bounds both the delay after a long hold and a waiter's load.
	maxPoll = 250 * time.Millisecond
)

// pollInterval is how long to leave a lock alone that has been busy for so
// long. It is jittered so that waiters do not move in step.
func pollInterval(busy time.Duration) time.Duration {
	d := min(max(busy/4, minPoll), maxPoll)
	return d/2 + rand.N(d/2)
}
