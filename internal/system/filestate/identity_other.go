//go:build !(linux || openbsd || dragonfly || solaris || darwin || freebsd || netbsd)

package filestate

import "io/fs"

// identity makes do with the modification time.
func identity(info fs.FileInfo) (inode uint64, changed int64) {
	return 0, info.ModTime().UnixNano()
}
