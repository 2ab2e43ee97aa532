//go:build unix

package main

import (
	"errors"
	"io/fs"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// dieOf ends the process by sig, so that a shell also leaves its loop or script.
func dieOf(sig os.Signal) {
	signal.Reset(sig)
	if syscall.Kill(os.Getpid(), sig.(syscall.Signal)) == nil {
		time.Sleep(time.Second) // Another thread may be the one to take it.
	}
	os.Exit(signalStatus(sig)) // A container's first process cannot die of it.
}

// surviveBrokenPipe makes a write to a closed stdout an error and not the end,
// so that the cache is closed and the hit recorded. A child inherits this.
func surviveBrokenPipe() { signal.Ignore(syscall.SIGPIPE) }

func isBrokenPipe(err error) bool { return errors.Is(err, syscall.EPIPE) }

// copyOwner gives f the owner and group in like, as far as this user may.
func copyOwner(f *os.File, like fs.FileInfo) {
	if st, ok := like.Sys().(*syscall.Stat_t); ok && f.Chown(int(st.Uid), int(st.Gid)) != nil {
		_ = f.Chown(-1, int(st.Gid))
	}
}
