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
	seen   chan os.Signal // read only by Received
	signal os.Signal
}

// Watch catches the signals from now on. It calls slow if the process is still
// there a while after the first.
func Watch(slow func()) *Watcher {
	ctx, cancel := context.WithCancel(context.Background())
	watched, seen := make(chan os.Signal, 1), make(chan os.Signal, 1)
	Catch([]os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}, seen, watched)
	go func() {
		<-watched
		cancel()
		time.AfterFunc(patience, slow)
		Die(<-watched)
	}()
	return &Watcher{ctx: ctx, seen: seen}
}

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
// end must not pass for the end of a whole value. A nil Watcher has seen none.
func (w *Watcher) Received() os.Signal {
	if w == nil {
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
