//go:build unix

package run

import (
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"github.com/fcache/fcache/internal/app/interrupt"
)

// passedSignals are passed on to the command.
var passedSignals = []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT}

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
