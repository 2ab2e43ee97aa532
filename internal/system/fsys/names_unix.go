//go:build unix

package fsys

import (
	"os"
	"syscall"
)

// HasOneName reports whether a file is known to have no other hard link.
func HasOneName(f *os.File) bool {
	info, err := f.Stat()
	if err != nil {
		return false
	}
	st, ok := info.Sys().(*syscall.Stat_t)
	return ok && st.Nlink == 1
}
