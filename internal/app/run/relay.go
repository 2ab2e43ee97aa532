package run

import (
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// pipeBuffer is at least any system's page, as a shorter read from a
	// pipe in packet mode loses the rest of the packet.
	pipeBuffer = 256 << 10
	// widePipe is the most that an ordinary user may have a pipe hold, by default.
	widePipe = 1 << 20
	// lastWords is how long the end of the output is awaited after the command's own, as a
	// filter that it started may be just behind.
	lastWords = 100 * time.Millisecond
)

// errHeld says that a pipe is empty, but that someone has it open.
var errHeld = errors.New("the pipe is still held")

// A pipe carries one of a command's output streams to target, through out.
type pipe struct {
	r, w, target *os.File
	out          io.Writer

	ending atomic.Bool // the command has ended, and lastWords have passed
	late   int         // bytes since then
	held   bool        // by something that the command left running
}

// relay copies from the pipes, whose writing ends the command has by now. The function
// that it returns is for when that has ended, and waits for all that it wrote.
func relay(pipes []*pipe, order *orderer) (finish func()) {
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
					more = p.passOnce(buf) > 0
				}
			})
		}
		wg.Wait()
	}()
	return func() {
		for patience := lastWords; ; patience = lastWords / 10 {
			select {
			case <-done:
				return
			case <-time.After(patience):
			}
			for _, p := range pipes {
				p.ending.Store(true)
				stopWaiting(p.r)
			}
		}
	}
}

// passOnce passes on one read and returns its length, which is zero at the end.
// If out fails, the command finds its pipe broken, as it would without fcache.
func (p *pipe) passOnce(buf []byte) int {
	if p.held = p.late > widePipe; p.held { // It cannot all be the command's own.
		return 0
	}
	n, err := readPipe(p.r, buf)
	if p.held = errors.Is(err, errHeld); n == 0 {
		return 0
	}
	if _, err := p.out.Write(buf[:n]); err != nil {
		p.r.Close()
	} else if p.ending.Load() {
		p.late += n
	}
	return n
}
