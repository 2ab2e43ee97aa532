package interrupt

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

// patience is how long a command may take to stop before the user is told how
// to force it.
const patience = 2 * time.Second

// A Watcher turns the first Ctrl-C, SIGTERM or SIGHUP into the end of a
// context. A second one kills the process, which the cache survives too.
// It is for the main goroutine; others may use its context.
type Watcher struct {
	ctx    context.Context
	cancel context.CancelFunc
	slow   func()
	seen   chan os.Signal // nil until Start; read only by Received
	signal os.Signal
}

// New returns a Watcher that calls slow if the process is still there a while after
// the first signal. Until Start, signals have their usual effect.
func New(slow func()) *Watcher {
	ctx, cancel := context.WithCancel(context.Background())
	return &Watcher{ctx: ctx, cancel: cancel, slow: slow}
}

// Start catches the signals from now on. That starts threads, which a hit would
// feel, so it is for a command that has something to tidy up.
func (w *Watcher) Start() {
	if w.Started() {
		return
	}
	w.seen = make(chan os.Signal, 1)
	watched := make(chan os.Signal, 1)
	Catch([]os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}, w.seen, watched)
	go func() {
		<-watched
		w.cancel()
		time.AfterFunc(patience, w.slow)
		Die(<-watched)
	}()
}

// Started reports whether Start has been called.
func (w *Watcher) Started() bool { return w.seen != nil }

// Context returns the context that an interrupt ends.
func (w *Watcher) Context() context.Context { return w.ctx }

// Catch sends the signals to each of the channels. One that is ignored, as under
// nohup, stays so, for this process and for its children.
func Catch(signals []os.Signal, channels ...chan<- os.Signal) {
	for _, sig := range signals {
		if signal.Ignored(sig) {
			continue
		}
		for _, c := range channels {
			signal.Notify(c, sig)
		}
	}
}

// The kernel hands a process's signal to its first thread when it can. With the
// command on that thread, the handler runs before the command's next step;
// another thread might still be waiting for a processor.
func init() { runtime.LockOSThread() }

// Received returns the signal that has reached the process, or nil. Unlike the
// context, it does not lag: Ctrl-C on a pipeline also ends the input, and that
// end must not pass for the end of a whole value.
func (w *Watcher) Received() os.Signal {
	if !w.Started() {
		return nil
	}
	// Stop returns once the signals under way have been delivered.
	barrier := make(chan os.Signal, 1)
	signal.Notify(barrier, syscall.SIGTERM)
	signal.Stop(barrier)
	if w.signal == nil && len(w.seen) > 0 {
		w.signal = <-w.seen
	}
	return w.signal
}

// StatusBase is what a shell adds to the number of a fatal signal.
const StatusBase = 128

// Status returns the status that a shell reports for death by sig.
func Status(sig os.Signal) int {
	number, _ := sig.(syscall.Signal)
	return StatusBase + int(number)
}
