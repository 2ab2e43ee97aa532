package fsys

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

// This file is all of the FS that is macOS's alone. It is compiled, but has never been run.

// New returns the fastest FS that this system has for root, which is an
// absolute path with no links in it.
func New(root string) FS {
	return &posix{root: root, openNoLinks: openNoFollowAny, swap: renameSwap, children: readDir}
}

// openNoFollowAny needs macOS 11, and Go itself needs a later one.
func openNoFollowAny(root, name string, flags int, perm fs.FileMode) (fd int, err error) {
	err = retry(func() (err error) {
		fd, err = unix.Open(root+"/"+name, flags|unix.O_NOFOLLOW_ANY|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	return fd, err
}

func renameSwap(aDir int, a string, bDir int, b string) error {
	return unix.RenameatxNp(aDir, a, bDir, b, unix.RENAME_SWAP)
}

var (
	fullFlush    = flush{fcntl(unix.F_FULLFSYNC), unix.Fsync}
	orderedFlush = flush{fcntl(unix.F_BARRIERFSYNC), fullFlush.run}
)

func fcntl(command int) func(fd int) error {
	return func(fd int) error {
		_, err := unix.FcntlInt(uintptr(fd), command, 0)
		return err
	}
}
