package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

// patience is how long a command may take to stop before the user is told how
// to force it.
const patience = 2 * time.Second

// interrupts turns the first Ctrl-C, SIGTERM or SIGHUP into the end of a
// context. A second one kills the process, which the cache survives too.
type interrupts struct {
	ctx    context.Context
	seen   chan os.Signal // read only by received
	signal os.Signal
}

// context returns a context that an interrupt ends. The command should then
// tidy up and return; the program dies of the signal, as shells expect.
// Until the first call, signals have their usual effect.
func (a *app) context() context.Context {
	if a.interrupts != nil {
		return a.interrupts.ctx
	}
	ctx, cancel := context.WithCancel(context.Background())
	watched, seen := make(chan os.Signal, 1), make(chan os.Signal, 1)
	catch([]os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}, seen, watched)
	a.interrupts = &interrupts{ctx: ctx, seen: seen}
	go func() {
		<-watched
		cancel()
		time.AfterFunc(patience, func() { notef("stopping; interrupt again to quit at once") })
		dieOf(<-watched)
	}()
	return ctx
}

// catch sends the signals to each of the channels. One that is ignored, as under
// nohup, stays so, for this process and for its children.
func catch(signals []os.Signal, channels ...chan<- os.Signal) {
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

// received returns the signal that has reached the process, or nil. Unlike the
// context, it does not lag: Ctrl-C on a pipeline also ends the input, and that
// end must not pass for the end of a whole value.
func (in *interrupts) received() os.Signal {
	if in == nil {
		return nil
	}
	// Stop returns once the signals under way have been delivered.
	barrier := make(chan os.Signal, 1)
	signal.Notify(barrier, syscall.SIGTERM)
	signal.Stop(barrier)
	if in.signal == nil && len(in.seen) > 0 {
		in.signal = <-in.seen
	}
	return in.signal
}

// copyBuffer is large enough that system calls cost little beside the copying.
const copyBuffer = 256 << 10

// copy is io.Copy that an interrupt ends, even while src is silent. Only the
// calling goroutine uses dst.
func (a *app) copy(dst io.Writer, src io.Reader) (written int64, err error) {
	type result struct {
		n   int
		err error
	}
	ctx, buf, results := a.context(), make([]byte, copyBuffer), make(chan result, 1)
	for {
		go func() {
			n, err := src.Read(buf)
			results <- result{n, err}
		}()
		select {
		case <-ctx.Done():
			return written, ctx.Err()
		case read := <-results:
			if _, err := dst.Write(buf[:read.n]); err != nil {
				return written, err
			}
			written += int64(read.n)
			switch {
			case read.err == nil:
			case !errors.Is(read.err, io.EOF):
				return written, read.err
			case a.interrupts.received() != nil:
				return written, context.Canceled
			default:
				return written, nil
			}
		}
	}
}
