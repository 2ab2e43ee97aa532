//go:build unix

package run

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/internal/app/interrupt"
)

// passedSignals are passed on to the command.
var passedSignals = []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT}

// otherSignals are too, but are no interrupt.
var otherSignals = []os.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM}

// fromKeyboard reports whether a signal is likely the terminal's, which the command has had too.
func fromKeyboard(sig os.Signal) bool {
	return (sig == syscall.SIGINT || sig == syscall.SIGQUIT) && (inForeground(syscall.Stdin) || inForeground(syscall.Stderr))
}

func inForeground(terminal int) bool {
	group, err := unix.IoctlGetInt(terminal, unix.TIOCGPGRP)
	return err == nil && group == syscall.Getpgrp()
}

func processStatus(state *os.ProcessState) (status int, killed bool) {
	if wait, ok := state.Sys().(syscall.WaitStatus); ok && wait.Signaled() {
		return interrupt.Status(wait.Signal()), true
	}
	// A shell reports in this range that a command of its own was killed.
	status = state.ExitCode()
	return status, status > interrupt.StatusBase && status <= interrupt.Status(syscall.SIGTERM)
}

// detach lets cmd outlive fcache and its terminal, holding none of the
// descriptors that fcache inherited: somebody may be waiting for them to close.
func detach(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	for fd := 3; fd < 10; fd++ { // the shell's own, for systems that list no others
		syscall.CloseOnExec(fd)
	}
	open, _ := os.ReadDir("/dev/fd")
	for _, entry := range open {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > 2 {
			syscall.CloseOnExec(fd)
		}
	}
}

// withFD, unlike f.Fd, leaves f in a state in which Close ends a Read.
func withFD(f *os.File, use func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var useErr error
	err = conn.Control(func(fd uintptr) { useErr = use(int(fd)) })
	return errors.Join(err, useErr)
}

// stopWaiting has readPipe return errHeld rather than wait for more.
func stopWaiting(r *os.File) { _ = r.SetReadDeadline(time.Unix(1, 0)) } // It may be closed.

func readPipe(r *os.File, buf []byte) (int, error) {
	n, err := r.Read(buf)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return n, err
	}
	err = withFD(r, func(fd int) (err error) {
		n, err = syscall.Read(fd, buf)
		return err
	})
	if errors.Is(err, syscall.EAGAIN) {
		err = errHeld
	}
	return max(n, 0), err
}

// createNamelessFile returns a private file that vanishes when it is closed.
func createNamelessFile() (*os.File, error) {
	f, err := os.CreateTemp("", "fcache-input-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func isNullDevice(info os.FileInfo) bool {
	null, err := os.Stat(os.DevNull)
	if err != nil {
		return false
	}
	// A container's /dev/null is another file than its host's, but the same device.
	a, aOK := info.Sys().(*syscall.Stat_t)
	b, bOK := null.Sys().(*syscall.Stat_t)
	return aOK && bOK && a.Rdev == b.Rdev
}
