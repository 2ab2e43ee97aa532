// Package upkeep is the work that no caller waits for: recording hits, folding
// the journal and sweeping up after dead processes.
package upkeep

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/lockmode"
)

const (
	// patience is a job's lock timeout. It outlasts the takeover of a dead host's lock.
	patience = 30 * time.Second
	// closeGrace is how long Close lets work go on. It is what lets a cache heal
	// whose only users are short commands.
	closeGrace = time.Second
	// A job that another process is doing, or that failed, is left alone for a
	// while rather than tried at every write.
	restWhenBusy   = 50 * time.Millisecond
	restWhenFailed = 5 * time.Second
)

// Background runs a handle's jobs. No goroutine runs while there are none.
type Background struct {
	root              *layout.Root
	work, waits       context.Context
	endWork, endWaits context.CancelFunc

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// NewBackground returns a Background whose jobs' contexts have the values of base.
func NewBackground(base context.Context, root *layout.Root) *Background {
	b := &Background{root: root}
	b.work, b.endWork = context.WithCancel(base)
	b.waits, b.endWaits = context.WithCancel(base)
	return b
}

// Job is one kind of work, of which a handle does one at a time.
type Job struct {
	busy      atomic.Bool
	restUntil atomic.Pointer[time.Time]
}

// Rest keeps the job from starting for a while.
func (j *Job) Rest(d time.Duration) { j.restUntil.Store(new(time.Now().Add(d))) }

// Resting reports whether it does so now.
func (j *Job) Resting() bool {
	until := j.restUntil.Load()
	return until != nil && time.Until(*until) > 0
}

// Start runs f, unless its job is under way or resting, and reports which.
func (b *Background) Start(j *Job, what string, f func(context.Context) error) bool {
	if j.busy.Load() || j.Resting() {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed || j.busy.Swap(true) {
		return false
	}
	b.running.Go(func() {
		defer j.busy.Store(false)
		switch err := f(wait.Lingering(b.work, b.waits, patience)); {
		case err == nil, errors.Is(err, context.Canceled):
		case errors.Is(err, lockmode.ErrTimeout):
			j.Rest(restWhenBusy)
		default:
			b.root.Log.Warn("could not "+what, "dir", b.root.Path, "error", err)
			j.Rest(restWhenFailed)
		}
	})
	return true
}

// Close runs last, and lets the jobs end. From now on none of them waits for
// another process for more than a wait.Moment.
func (b *Background) Close(last func(context.Context)) {
	b.endWaits()
	last(wait.Lingering(b.work, b.waits, patience))
	b.mu.Lock()
	b.closed = true
	b.mu.Unlock()
	grace := time.AfterFunc(closeGrace, b.endWork)
	b.running.Wait()
	grace.Stop()
	b.endWork()
}
