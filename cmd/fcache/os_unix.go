//go:build unix

package main

import (
	"io/fs"
	"os"
	"os/signal"
	"syscall"
)

// surviveBrokenPipe makes a write to a closed stdout an error and not the end,
// so that the cache is closed and the hit recorded. A child inherits this.
func surviveBrokenPipe() { signal.Ignore(syscall.SIGPIPE) }

// copyOwner gives f the owner and group in like, as far as this user may.
func copyOwner(f *os.File, like fs.FileInfo) {
	if st, ok := like.Sys().(*syscall.Stat_t); ok && f.Chown(int(st.Uid), int(st.Gid)) != nil {
		_ = f.Chown(-1, int(st.Gid))
	}
}
