//go:build unix

package fsys

import (
	"errors"
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"
)

const hasModes = true

func fullOnThisSystem(error) bool { return false }

// Describe converts what package os says of a file.
func Describe(fi fs.FileInfo) Info {
	t := fi.ModTime().UnixNano()
	info := Info{Mode: fi.Mode(), Size: fi.Size(), ModTime: t, ChangeTime: t}
	if st, ok := fi.Sys().(*syscall.Stat_t); ok {
		info.Device, info.Inode = uint64(st.Dev), st.Ino //nolint:unconvert // The type varies by system.
		info.UID, info.GID, info.Removed, info.Linked = int(st.Uid), int(st.Gid), st.Nlink == 0, st.Nlink > 1
		info.ChangeTime = changeTime(st)
	}
	return info
}

// ReadOnly reports whether dir is on a read-only mount or closed to this
// user's writes.
func ReadOnly(dir string) bool {
	// Before Linux 5.8 only access asks the kernel, but it ignores effective IDs
	// and capabilities.
	err := unix.Access(dir, unix.W_OK)
	if errors.Is(err, unix.EACCES) || err == nil && unix.Geteuid() != unix.Getuid() {
		err = unix.Faccessat(unix.AT_FDCWD, dir, unix.W_OK, unix.AT_EACCESS)
	}
	return errors.Is(err, unix.EROFS) || errors.Is(err, unix.EACCES)
}

// BrokenPipe reports whether err says that the reader of a pipe has left.
func BrokenPipe(err error) bool { return errors.Is(err, syscall.EPIPE) }
