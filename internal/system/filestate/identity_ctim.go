//go:build linux || openbsd || dragonfly || solaris

package filestate

import (
	"io/fs"
	"syscall"
)

// identity returns a file's inode number and when it last changed in any way.
func identity(info fs.FileInfo) (inode uint64, changed int64) {
	st := info.Sys().(*syscall.Stat_t)
	return st.Ino, st.Ctim.Nano()
}
