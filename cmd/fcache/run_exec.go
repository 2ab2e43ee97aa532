package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/app/interrupt"
)

const (
	// runPipeBuffer is at least any system's page, as a shorter read from a
	// pipe in packet mode loses the rest of the packet.
	runPipeBuffer = 256 << 10
	// runLastWords is how long output is awaited from the children that an
	// interrupted command leaves behind.
	runLastWords = time.Second
)

// runEnd is how a command ended.
type runEnd struct {
	status      int  // as a shell would give it
	interrupted bool // by a signal to it or to fcache
	readInput   bool // it took all its input, of which there was some
}

// execRun runs a command to its end, and that of its output. Signals that ask
// fcache to stop are passed on, and it is for the command to obey them.
func (a *app) execRun(args []string, in *runInput, stdout, stderr io.Writer) (end runEnd, err error) {
	cmd := exec.Command(args[0], args[1:]...)
	pipes := []*runPipe{{out: stdout}, {out: stderr}}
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
		if cmd.Stdin, stop, err = feedRun(in); err != nil {
			return end, err
		}
		defer func() {
			var feedErr error
			end.readInput, feedErr = stop()
			err = errors.Join(err, feedErr)
		}()
	}

	signals := make(chan os.Signal, len(runSignals))
	interrupt.Catch(runSignals, signals)
	defer func() {
		// Ctrl-C reaches both processes, and the command may be the quicker.
		signal.Stop(signals)
		end.interrupted = end.interrupted || len(signals) > 0
	}()
	// Ctrl-C on a pipeline may be what ended the input.
	if a.interrupts.Received() != nil {
		return end, context.Canceled
	}

	orderer := newRunOrderer(pipes)
	err = cmd.Start()
	relayed := relayRun(pipes, orderer)
	if err != nil {
		<-relayed
		return end, cannotStart(args[0], err)
	}
	return awaitRun(cmd, signals, relayed)
}

// cannotStart says why a command did not start, and returns a shell's status for that.
func cannotStart(name string, err error) error {
	if !errors.Is(err, exec.ErrNotFound) && !errors.Is(err, fs.ErrNotExist) {
		notef("cannot run %q: %v", name, cmp.Or(errors.Unwrap(err), err))
		return exitCannotExecute
	}
	if strings.ContainsAny(name, " |;&<>") {
		notef("%q: command not found; no shell reads it, so give each word as an argument, or use sh -c", name)
	} else {
		notef("%q: command not found; check its name and PATH", name)
	}
	return exitCommandNotFound
}

func awaitRun(cmd *exec.Cmd, signals <-chan os.Signal, relayed <-chan struct{}) (end runEnd, err error) {
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	for exited != nil || relayed != nil {
		var giveUp <-chan time.Time
		if exited == nil && end.interrupted {
			giveUp = time.After(runLastWords)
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

// A runPipe carries one of a command's output streams to out.
type runPipe struct {
	r, w *os.File
	out  io.Writer
}

// relayRun copies from the pipes, and closes the channel when all have ended.
func relayRun(pipes []*runPipe, orderer *runOrderer) <-chan struct{} {
	for _, p := range pipes {
		p.w.Close()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		orderer.relay()
		var wg sync.WaitGroup
		for _, p := range pipes {
			wg.Go(func() {
				buf := make([]byte, runPipeBuffer)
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
func (p *runPipe) relayOnce(buf []byte) int {
	n, _ := p.r.Read(buf)
	if n > 0 {
		if _, err := p.out.Write(buf[:n]); err != nil {
			p.r.Close()
		}
	}
	return n
}

// feedRun returns a pipe that delivers the input, and a function to call once
// the command has ended, which reports whether it read the input to the last byte.
func feedRun(in *runInput) (stdin *os.File, stop func() (readAll bool, err error), err error) {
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
