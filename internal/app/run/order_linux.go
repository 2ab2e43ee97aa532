package run

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Two pipes do not tell in which order they were written to. Linux can be made
// to: a pipe of one page in packet mode holds a single write, so the writer
// cannot get ahead, and edge-triggered epoll reports pipes in the order in
// which they were filled. That costs a context switch for each write, so it is
// kept up only for as much output as a person might read.
const orderedWrites = 10_000

// An orderer reads the first writes to a command's pipes in their true order.
type orderer struct {
	epoll int
	pipes []*pipe
}

// newOrderer must be called before the command starts. It returns nil if the
// system cannot keep the order.
func newOrderer(pipes []*pipe) *orderer {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil
	}
	o := &orderer{epoll, pipes}
	for i, p := range pipes {
		err := errors.Join(
			withFD(p.r, func(fd int) error {
				return unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(i)})
			}),
			fcntl(p.w, unix.F_SETPIPE_SZ, os.Getpagesize()),
			fcntl(p.w, unix.F_SETFL, unix.O_DIRECT))
		if err != nil {
			o.close()
			return nil
		}
	}
	return o
}

// relay copies from the pipes until one is closed or fails, the output turns
// out to be long, or the command has ended. The caller copies the rest.
func (o *orderer) relay() {
	if o == nil {
		return
	}
	defer o.close()
	buf := make([]byte, pipeBuffer)
	events := make([]unix.EpollEvent, len(o.pipes))
	for writes := 0; writes < orderedWrites && !o.pipes[0].ending.Load(); {
		n, err := unix.EpollWait(o.epoll, events, int(lastWords.Milliseconds()/4))
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return
		}
		goOn := true
		for _, event := range events[:n] {
			p := o.pipes[event.Fd]
			emptied := event.Events&unix.EPOLLIN != 0 && p.passOnce(buf) < len(buf) && p.narrow()
			goOn = goOn && emptied && event.Events&unix.EPOLLHUP == 0
		}
		if !goOn {
			return
		}
		writes += n
	}
}

func (o *orderer) close() {
	unix.Close(o.epoll)
	for _, p := range o.pipes {
		_ = fcntl(p.r, unix.F_SETPIPE_SZ, widePipe) // a narrow pipe is only slower
	}
}

// narrow reports whether the pipe is open and still holds a single write. Some
// commands widen it, and one read for each event would then leave data behind.
func (p *pipe) narrow() bool {
	var size int
	err := withFD(p.r, func(fd int) (err error) {
		size, err = unix.FcntlInt(uintptr(fd), unix.F_GETPIPE_SZ, 0)
		return err
	})
	return err == nil && size == os.Getpagesize()
}

func fcntl(f *os.File, command, arg int) error {
	return withFD(f, func(fd int) error {
		_, err := unix.FcntlInt(uintptr(fd), command, arg)
		return err
	})
}
