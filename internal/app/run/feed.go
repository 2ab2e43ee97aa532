package run

import (
	"context"
	"errors"
	"io"
	"os"
	"time"
)

// A feeder gives a command the input through a pipe, and so learns how much it took.
type feeder struct {
	in      *input
	r, w    *os.File
	sent    int64
	started chan struct{} // closed with the first write
	cancel  context.CancelFunc
	done    chan error
}

// startFeeding returns once some of what has come so far is there for the command.
func startFeeding(in *input) (f *feeder, err error) {
	f = &feeder{in: in, started: make(chan struct{}), done: make(chan error, 1)}
	if f.r, f.w, err = os.Pipe(); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, f.cancel = context.WithCancel(context.Background())
	some := in.size() > 0
	go func() {
		f.done <- f.feed(ctx)
		f.w.Close()
	}()
	if some {
		select {
		case <-f.started:
		case <-time.After(inputPatience): // The pipe is full.
		}
	}
	return f, nil
}

func (f *feeder) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	if f.sent == 0 && n > 0 {
		close(f.started)
	}
	f.sent += int64(n)
	return n, err
}

func (f *feeder) feed(ctx context.Context) error {
	in := f.in
	if _, err := io.Copy(f, in.heldBytes()); err != nil || in.stream == nil {
		return err
	}
	// In step with the command, no more is taken from the stream than it takes.
	inStep := in.stream.leaves() && in.held == 0
	for {
		if err := in.awaitMore(ctx); err != nil || len(in.ahead) == 0 {
			return err
		}
		piece := in.ahead
		if inStep {
			piece = piece[:min(len(piece), os.Getpagesize())]
		}
		_, err := f.Write(piece)
		if err == nil && inStep {
			err = awaitEmpty(f.w)
		}
		if err != nil {
			return os.ErrClosed
		}
		in.takeUpTo(f.sent)
	}
}

// stop is for when the command has ended. It returns how many bytes that took.
func (f *feeder) stop() (took int64, err error) {
	defer f.r.Close()
	f.cancel()
	f.w.Close() // ends a write that nobody is going to read
	if err = <-f.done; errors.Is(err, os.ErrClosed) {
		err = nil
	}
	unread, readErr := io.Copy(io.Discard, f.r)
	f.in.takeUpTo(f.sent - unread)
	return f.sent - unread, errors.Join(err, readErr)
}
