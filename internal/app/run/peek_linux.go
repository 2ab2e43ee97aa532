package run

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// A peeker is a pipe or a socket, of which Linux shows what has come without taking it.
type peeker struct {
	fd int
	// r and w are the ends of the pipe into which tee(2) copies from a pipe.
	r, w        *os.File
	seen, taken []byte
}

func openStream(f *os.File, info os.FileInfo) stream {
	p := &peeker{}
	err := withFD(f, func(fd int) error { p.fd = fd; return nil })
	switch kind, _ := unix.GetsockoptInt(p.fd, unix.SOL_SOCKET, unix.SO_TYPE); { // Only a socket has one.
	case err == nil && kind == unix.SOCK_STREAM:
	case err == nil && info.Mode()&os.ModeNamedPipe != 0:
		p.r, p.w, err = os.Pipe()
	default:
		return &readAhead{r: f}
	}
	if err == nil {
		_, err = p.peek(make([]byte, 1)) // A sandbox may lack the call.
	}
	if err != nil {
		p.close()
		return &readAhead{r: f}
	}
	return p
}

func (p *peeker) peek(buf []byte) (n int, err error) {
	if p.w == nil {
		n, _, err = unix.Recvfrom(p.fd, buf, unix.MSG_PEEK|unix.MSG_DONTWAIT)
	} else if err = withFD(p.w, func(w int) error {
		copied, err := unix.Tee(p.fd, w, len(buf), unix.SPLICE_F_NONBLOCK)
		n = int(copied)
		return err
	}); err == nil {
		n, err = io.ReadFull(p.r, buf[:n])
	}
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		err = nil
	}
	return max(n, 0), err
}

func (p *peeker) look() (data []byte, ended bool, err error) {
	closed := poll(p.fd, unix.POLLRDHUP, 0) // First, so that nothing can come after the count.
	waiting, err := unix.IoctlGetInt(p.fd, unix.TIOCINQ)
	if err != nil || waiting == 0 {
		return nil, closed, err
	}
	p.seen = sized(p.seen, min(waiting, widePipe))
	n, err := p.peek(p.seen)
	return p.seen[:n], closed && n == waiting, err
}

func sized(buf []byte, n int) []byte {
	if cap(buf) < n {
		return make([]byte, n)
	}
	return buf[:n]
}

// poll reports whether one of the events, the end or a failure has come in time.
func poll(fd int, events int16, patience time.Duration) bool {
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: events}}, int(patience.Milliseconds())) // EINTR is a no.
	return n > 0
}

// pollStep is how soon a wait sees that it is called off.
const pollStep = 10 * time.Millisecond

func (p *peeker) await(ctx context.Context, anyWillDo bool) {
	events := int16(unix.POLLRDHUP)
	if anyWillDo {
		events |= unix.POLLIN
	}
	if size, err := unix.FcntlInt(uintptr(p.fd), unix.F_GETPIPE_SZ, 0); err == nil && size < widePipe {
		// So more inputs can be seen whole. It does without if the system refuses.
		_, _ = unix.FcntlInt(uintptr(p.fd), unix.F_SETPIPE_SZ, widePipe)
	}
	if p.w != nil {
		_ = fcntl(p.w, unix.F_SETPIPE_SZ, widePipe)
	}
	for ready := false; !ready && ctx.Err() == nil; {
		ready = poll(p.fd, events, pollStep)
	}
}

func (p *peeker) take(n int) []byte {
	p.taken = sized(p.taken, n)
	got := 0
	for got < n && poll(p.fd, unix.POLLIN, 0) { // Another reader may have been quicker.
		m, _ := unix.Read(p.fd, p.taken[got:])
		if m <= 0 {
			break
		}
		got += m
	}
	return p.taken[:got]
}

func (*peeker) leaves() bool { return true }

func (p *peeker) close() {
	if p.w != nil {
		p.r.Close()
		p.w.Close()
	}
}

// awaitEmpty returns once all that was written to a pipe has been read, or with an error
// once w is closed. Only a pipe of one page tells its writer of that.
func awaitEmpty(w *os.File) error {
	conn, err := w.SyscallConn()
	if err != nil {
		return err
	}
	defer func() { _ = w.SetWriteDeadline(time.Time{}) }() // It may be closed.
	for {
		_ = w.SetWriteDeadline(time.Now().Add(10 * pollStep))
		err := conn.Write(func(fd uintptr) bool {
			_, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, os.Getpagesize()) // The command may have widened it.
			waiting, _ := unix.IoctlGetInt(int(fd), unix.TIOCINQ)
			return waiting == 0
		})
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
}
