//go:build unix

package lockmode

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// lockFileFlags keep a link from being followed and a pipe from blocking.
	// O_NONBLOCK also spares os.OpenFile its calls of fcntl.
	lockFileFlags = unix.O_NOFOLLOW | unix.O_NONBLOCK | unix.O_NOCTTY

	removesOpenFiles = true
)

func unlinked(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Nlink == 0
}

func beingRemoved(error) bool { return false }

func chmodDir(f *os.File, mode fs.FileMode) error { return f.Chmod(mode) }

// A directory is an open directory. Its methods act on names directly within
// it, and follow no link.
type directory struct {
	fd   int
	path string
}

func (d directory) close() { _ = unix.Close(d.fd) }

// do runs a system call on a name until it is not interrupted.
func (d directory) do(op, name string, call func() error) error {
	for {
		switch err := call(); {
		case err == nil:
			return nil
		case !errors.Is(err, unix.EINTR):
			return &fs.PathError{Op: op, Path: filepath.Join(d.path, name), Err: err}
		}
	}
}

func (d directory) openat(name string, flags int, perm fs.FileMode) (fd int, err error) {
	err = d.do("open", name, func() (err error) {
		fd, err = unix.Openat(d.fd, name, flags|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	return fd, err
}

func openRoot(path string) (directory, error) {
	fd, err := directory{fd: unix.AT_FDCWD}.openat(path, searchOnly|unix.O_DIRECTORY, 0)
	return directory{fd, path}, err
}

// enter opens a subdirectory only to name files in, which costs NFS nothing.
func (d directory) enter(name string) (directory, error) { return d.subdirectory(name, searchOnly) }

// open opens a subdirectory for every use.
func (d directory) open(name string) (directory, error) { return d.subdirectory(name, unix.O_RDONLY) }

func (d directory) subdirectory(name string, access int) (directory, error) {
	path := filepath.Join(d.path, name)
	fd, err := d.openat(name, access|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	// Systems differ in how they refuse a link.
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) || errors.Is(err, unix.EMLINK) {
		err = inTheWay(path, "real directory")
	}
	return directory{fd, path}, err
}

// file returns a second handle on the directory, for the caller to close.
func (d directory) file() (*os.File, error) {
	fd, err := unix.FcntlInt(uintptr(d.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "dup", Path: d.path, Err: err}
	}
	return os.NewFile(uintptr(fd), d.path), nil
}

// list returns the names that the directory holds now.
func (d directory) list() (names []string, err error) {
	forgetListing(d.fd)
	buf := make([]byte, 4096)
	err = d.do("list", "", func() error {
		names = nil
		if _, err := unix.Seek(d.fd, 0, 0); err != nil {
			return err
		}
		for {
			n, err := unix.ReadDirent(d.fd, buf)
			if n <= 0 {
				return err
			}
			_, _, names = unix.ParseDirent(buf[:n], -1, names)
		}
	})
	return names, err
}

func (d directory) create(name string, perm fs.FileMode) (*os.File, error) {
	fd, err := d.openat(name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), filepath.Join(d.path, name)), nil
}

func (d directory) mkdir(name string, perm fs.FileMode) error {
	return d.do("mkdir", name, func() error { return unix.Mkdirat(d.fd, name, uint32(perm)) })
}

func (d directory) link(from, to string) error {
	return d.do("link", to, func() error { return unix.Linkat(d.fd, from, d.fd, to, 0) })
}

// rename succeeds for one of several who rename the same file. It replaces an
// empty directory, and fails with fs.ErrExist on any other.
func (d directory) rename(from, to string) error {
	return d.do("rename", from, func() error { return unix.Renameat(d.fd, from, d.fd, to) })
}

func (d directory) remove(name string) error {
	return d.do("remove", name, func() error { return unix.Unlinkat(d.fd, name, 0) })
}

// rmdir fails with fs.ErrExist if the directory is not empty.
func (d directory) rmdir(name string) error {
	return d.do("rmdir", name, func() error { return unix.Unlinkat(d.fd, name, unix.AT_REMOVEDIR) })
}
