package run

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// passedSignals mark a run as interrupted. The console gives them to the command itself.
var passedSignals = []os.Signal{os.Interrupt, syscall.SIGTERM}

func processStatus(state *os.ProcessState) (status int, killed bool) {
	status = state.ExitCode()
	return status, windows.NTStatus(status) == windows.STATUS_CONTROL_C_EXIT
}

// detach lets cmd outlive fcache and its console.
func detach(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP | windows.CREATE_NO_WINDOW}
}

// createNamelessFile returns a private file that vanishes when it is closed.
func createNamelessFile() (*os.File, error) {
	name := filepath.Join(os.TempDir(), "fcache-input-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}

// isNullDevice is asked about character devices, of which NUL and the console
// are the ones that turn up as standard input.
func isNullDevice(os.FileInfo) bool { return true }
