package run

import (
	"fmt"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

// watchTerminal returns a function that reports, once, whether the terminal has been read
// since. What is read through /dev/tty, such as a password or a pager's keys, is no input.
func watchTerminal(tty *os.File) (wasRead func() bool) {
	fd := int(tty.Fd())
	path := fmt.Sprint("/proc/self/fd/", fd)
	read, readElsewhere := watchReads(path), watchReads("/dev/tty")
	typedBefore, typed := poll(fd, unix.POLLIN, 0), watchTyping(path)
	return func() bool {
		read, readElsewhere, typed := read(), readElsewhere(), typed()
		if group, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP); err == nil && group != unix.Getpgrp() {
			return false // In the background, it was the shell.
		}
		// The read of a Ctrl-D shows only in that something was typed, and is gone.
		return read || (typed || typedBefore) && !readElsewhere && !poll(fd, unix.POLLIN, 0)
	}
}

// watchReads sees none if the system refuses to watch.
func watchReads(path string) (seen func() bool) {
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return func() bool { return false }
	}
	_, _ = unix.InotifyAddWatch(events, path, unix.IN_ACCESS)
	return func() bool {
		defer func() { go unix.Close(events) }() // That waits for the kernel's next grace period.
		return poll(events, unix.POLLIN, 0)
	}
}

// watchTyping is like watchReads, for input that becomes ready.
func watchTyping(path string) (seen func() bool) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return func() bool { return false }
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGIO)
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETOWN, os.Getpid()); err == nil { // Else the whole job would get it.
		_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFL, unix.O_ASYNC|unix.O_NONBLOCK)
	}
	return func() bool {
		unix.Close(fd)
		signal.Stop(signals)
		return len(signals) > 0
	}
}
