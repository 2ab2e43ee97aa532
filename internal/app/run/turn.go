package run

import (
	"cmp"
	"context"
	"os"
	"sync"
	"time"
)

const (
	// longWait is remarked on at a terminal.
	longWait = 2 * time.Second
	// stalledInput bounds the wait of a call that leaves input waiting. The other call may be
	// further down the same pipeline, and need this one's output.
	stalledInput = 30 * time.Second
)

// A turn is the wait for another call that is running the command.
type turn struct {
	j        *job
	ctx      context.Context // ends if the wait is given up
	giveUp   context.CancelCauseFunc
	over     chan struct{}
	watching sync.WaitGroup

	waited   bool
	needless bool // this is a refresh, and somebody else is at it
}

func (j *job) newTurn(ctx context.Context) *turn {
	t := &turn{j: j}
	t.ctx, t.giveUp = context.WithCancelCause(ctx)
	return t
}

// wait reports whether to wait, and starts to watch over that.
func (t *turn) wait() bool {
	if t.needless = t.j.refreshOf != ""; t.needless || t.j.waitedOut {
		return false
	}
	t.j.Log.Debug("waiting for another call that is running the command")
	over := make(chan struct{})
	t.waited, t.over = true, over
	t.watching.Go(func() {
		if err := t.watch(over); err != nil {
			t.giveUp(err)
		}
	})
	return true
}

func (t *turn) watch(over <-chan struct{}) error {
	j, in := t.j, t.j.input
	var timeout, long, again <-chan time.Time
	if j.LockTimeout != nil {
		timeout = time.After(*j.LockTimeout)
	} else if in.open() && in.size() > 0 {
		timeout = time.After(stalledInput)
	}
	if isTerminal(os.Stderr) {
		long = time.After(longWait)
	}
	if in.open() && j.inputID != anyInput {
		again = time.Tick(inputPatience)
	}
	for {
		select {
		case <-over:
			return nil
		case <-long:
			j.Notef("waiting for another call that is running this command; --lock-timeout bounds that")
		case <-timeout:
			j.Notef("another call is still running this command; running it here too")
			j.waitedOut = true
			return errAgain
		case <-again: // A call whose input moves on has no business with the key any more.
			brief, cancel := context.WithTimeout(t.ctx, time.Millisecond)
			in.stream.await(brief, true)
			cancel()
			if err := in.look(); err != nil || !in.open() || in.size() != j.inputSize {
				return cmp.Or(err, errAgain)
			}
		}
	}
}

// stop ends the watch, and says why the wait was given up, if it was.
func (t *turn) stop() error {
	if t.over != nil {
		close(t.over)
		t.over = nil
	}
	t.watching.Wait()
	return context.Cause(t.ctx)
}
