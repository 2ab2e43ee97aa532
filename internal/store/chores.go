package store

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// closeGrace is how long Close lets a resync or an eviction go on. It is
	// what lets a cache heal whose only users are short commands.
	closeGrace = time.Second
	// A chore that another process is doing, or that failed, is left alone
	// for a while rather than tried at every write.
	restWhenBusy   = 50 * time.Millisecond
	restWhenFailed = 5 * time.Second
)

// chores is a handle's work in the background. No goroutine runs while there
// is none.
type chores struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu       sync.Mutex
	finished bool
	running  sync.WaitGroup

	fold, heal, trim, sweep chore
	wait                    chore // for a fold, by a writer; it only ever rests
}

// chore is one kind of work, of which a handle does one at a time.
type chore struct {
	busy      atomic.Bool
	restUntil atomic.Pointer[time.Time]
}

func (c *chore) resting() bool {
	until := c.restUntil.Load()
	return until != nil && time.Now().Before(*until)
}

func (c *chore) ready() bool { return !c.busy.Load() && !c.resting() }

func (c *chore) rest(d time.Duration) { c.restUntil.Store(new(time.Now().Add(d))) }

// enter reports whether work may begin, which must then call leave.
func (c *chores) enter() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.finished {
		c.running.Add(1)
	}
	return !c.finished
}

func (c *chores) leave() { c.running.Done() }

func (c *chores) finish() {
	c.mu.Lock()
	c.finished = true
	c.mu.Unlock()
	grace := time.AfterFunc(closeGrace, c.cancel)
	c.running.Wait()
	grace.Stop()
	c.cancel()
}

// start runs f in the background, unless its chore is under way or resting.
func (s *Store) start(c *chore, what string, f func(context.Context) error) {
	if !c.ready() || !c.busy.CompareAndSwap(false, true) || !s.chores.enter() {
		return
	}
	go func() {
		defer s.chores.leave()
		defer c.busy.Store(false)
		switch err := f(s.chores.ctx); {
		case err == nil, errors.Is(err, context.Canceled):
		case errors.Is(err, ErrLockTimeout):
			c.rest(restWhenBusy)
		default:
			s.Log.Warn("could not "+what, "dir", s.Root(), "error", err)
			c.rest(restWhenFailed)
		}
	}()
}
