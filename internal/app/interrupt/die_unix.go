//go:build unix

package interrupt

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

// Die ends the process by sig, so that a shell also leaves its loop or script.
func Die(sig os.Signal) {
	signal.Reset(sig)
	if syscall.Kill(os.Getpid(), sig.(syscall.Signal)) == nil {
		time.Sleep(time.Second) // Another thread may be the one to take it.
	}
	os.Exit(Status(sig)) // A container's first process cannot die of it.
}
