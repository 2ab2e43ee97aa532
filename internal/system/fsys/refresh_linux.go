package fsys

import (
	"errors"

	"golang.org/x/sys/unix"
)

// askServer makes an NFS client fetch a file's attributes. Opening the file
// does that too, but not if it is a mount point.
func askServer(path string) error {
	var st unix.Statx_t
	err := retry(func() error {
		return unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_FORCE_SYNC|unix.AT_SYMLINK_NOFOLLOW, unix.STATX_CTIME, &st)
	})
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // Before Linux 4.11, or filtered.
		var fd int
		if fd, err = unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0); err == nil {
			_ = unix.Close(fd)
		}
	}
	return err
}
