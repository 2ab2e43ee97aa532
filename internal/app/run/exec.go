package run

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/app/interrupt"
)

const (
	// pipeBuffer is at least any system's page, as a shorter read from a
	// pipe in packet mode loses the rest of the packet.
	pipeBuffer = 256 << 10
	// lastWords is how long output is awaited from the children that an
	// interrupted command leaves behind.
	lastWords = time.Second
)

// An ending is how a command ended.
type ending struct {
	status      int  // as a shell would give it
	interrupted bool // by a signal to it or to fcache
	readInput   bool // it took all its input, of which there was some
}

// spawn runs a command to its end, and that of its output. Signals that ask
// fcache to stop are passed on, and it is for the command to obey them.
func spawn(interrupts *interrupt.Watcher, args []string, in *input, stdout, stderr io.Writer) (end ending, err error) {
	cmd := exec.Command(args[0], args[1:]...)
	pipes := []*pipe{{out: stdout}, {out: stderr}}
	for _, p := range pipes {
		if p.r, p.w, err = os.Pipe(); err != nil {
			return end, err
		}
		defer p.r.Close()
		defer p.w.Close()
	}
	cmd.Stdout, cmd.Stderr = pipes[0].w, pipes[1].w
	if in != nil {
		var stop func() (bool, error)
		if cmd.Stdin, stop, err = feedPipe(in); err != nil {
			return end, err
		}
		defer func() {
			var feedErr error
			end.readInput, feedErr = stop()
			err = errors.Join(err, feedErr)
		}()
	}

	signals := make(chan os.Signal, len(passedSignals))
	interrupt.Catch(passedSignals, signals)
	defer func() {
		// Ctrl-C reaches both processes, and the command may be the quicker.
		signal.Stop(signals)
		end.interrupted = end.interrupted || len(signals) > 0
	}()
	// Ctrl-C on a pipeline may be what ended the input.
	if interrupts.Received() != nil {
		return end, context.Canceled
	}

	order := newOrderer(pipes)
	err = cmd.Start()
	relayed := relay(pipes, order)
	if err != nil {
		<-relayed
		return end, &StartError{args[0], err}
	}
	return await(cmd, signals, relayed)
}

func await(cmd *exec.Cmd, signals <-chan os.Signal, relayed <-chan struct{}) (end ending, err error) {
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	for exited != nil || relayed != nil {
		var giveUp <-chan time.Time
		if exited == nil && end.interrupted {
			giveUp = time.After(lastWords)
		}
		select {
		case received := <-signals:
			end.interrupted = true
			_ = cmd.Process.Signal(received) // it may have ended already
			if exited == nil {
				end.status = interrupt.Status(received)
			}
		case err := <-exited:
			if cmd.ProcessState == nil {
				return end, err
			}
			var killed bool
			end.status, killed = processStatus(cmd.ProcessState)
			end.interrupted = end.interrupted || killed
			exited = nil
		case <-relayed:
			relayed = nil
		case <-giveUp:
			relayed = nil
		}
	}
	return end, nil
}

// A pipe carries one of a command's output streams to out.
type pipe struct {
	r, w *os.File
	out  io.Writer
}

// relay copies from the pipes, and closes the channel when all have ended.
func relay(pipes []*pipe, order *orderer) <-chan struct{} {
	for _, p := range pipes {
		p.w.Close()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		order.relay()
		var wg sync.WaitGroup
		for _, p := range pipes {
			wg.Go(func() {
				buf := make([]byte, pipeBuffer)
				for more := true; more; {
					more = p.relayOnce(buf) > 0
				}
			})
		}
		wg.Wait()
	}()
	return done
}

// relayOnce passes on one read and returns its length, which is zero at the end.
// If out fails, the command finds its pipe broken, as it would without fcache.
func (p *pipe) relayOnce(buf []byte) int {
	n, _ := p.r.Read(buf)
	if n > 0 {
		if _, err := p.out.Write(buf[:n]); err != nil {
			p.r.Close()
		}
	}
	return n
}

// feedPipe returns a pipe that delivers the input, and a function to call once
// the command has ended, which reports whether it read the input to the last byte.
func feedPipe(in *input) (stdin *os.File, stop func() (readAll bool, err error), err error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	fed := make(chan error, 1)
	go func() {
		fed <- in.feed(ctx, w)
		w.Close()
	}()
	return r, func() (bool, error) {
		defer r.Close()
		cancel()
		w.Close() // ends a write that nobody is going to read
		if err := <-fed; errors.Is(err, os.ErrClosed) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		unread, _ := r.Read(make([]byte, 1))
		return !in.open() && in.size > 0 && unread == 0, nil
	}, nil
}
