package run

import (
	"crypto/rand"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// passedSignals mark a run as interrupted. The console gives them to the command itself.
var passedSignals = []os.Signal{os.Interrupt, syscall.SIGTERM}

var otherSignals []os.Signal

func fromKeyboard(os.Signal) bool { return true }

func processStatus(state *os.ProcessState) (status int, killed bool) {
	status = state.ExitCode()
	return status, windows.NTStatus(status) == windows.STATUS_CONTROL_C_EXIT
}

// detach lets cmd outlive fcache and its console.
func detach(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP | windows.CREATE_NO_WINDOW}
}

// stopWaiting has a readPipe that is waiting for more return errHeld.
func stopWaiting(r *os.File) {
	if conn, err := r.SyscallConn(); err == nil {
		_ = conn.Control(func(handle uintptr) { _ = windows.CancelIoEx(windows.Handle(handle), nil) }) // None may be.
	}
}

func readPipe(r *os.File, buf []byte) (n int, err error) {
	conn, err := r.SyscallConn()
	if err != nil {
		return 0, err
	}
	var done uint32
	closed := conn.Control(func(handle uintptr) { err = windows.ReadFile(windows.Handle(handle), buf, &done, nil) })
	if errors.Is(err, windows.ERROR_OPERATION_ABORTED) {
		err = errHeld
	}
	return int(done), errors.Join(err, closed)
}

// startProgram finds the program as cmd.exe does.
func startProgram(args []string, _ string, start func(path string, args []string) error) error {
	path, err := exec.LookPath(args[0])
	if err != nil && !errors.Is(err, exec.ErrDot) {
		return err
	}
	return start(path, args)
}

// createNamelessFile returns a private file that vanishes when it is closed.
func createNamelessFile() (*os.File, error) {
	name := filepath.Join(os.TempDir(), "fcache-input-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

// isNullDevice is asked about character devices other than the console, of which NUL
// is the one that turns up as standard input.
func isNullDevice(os.FileInfo) bool { return true }
