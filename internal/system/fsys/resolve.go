//go:build unix

package fsys

import (
	"cmp"
	"errors"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

// directory is one that was reached through no link.
type directory struct {
	fd   int
	kept *keptDir // if fd is shared
}

func (d directory) close() {
	if d.kept != nil {
		d.kept.release()
	} else if d.fd != unix.AT_FDCWD {
		_ = unix.Close(d.fd)
	}
}

// open opens a file or directory, and fails with ELOOP at any link.
func (p *posix) open(name string, flags int, perm fs.FileMode) (int, error) {
	if p.openNoLinks != nil {
		return p.openNoLinks(p.root, name, flags, perm)
	}
	dir, base, err := p.walk(name)
	if err != nil {
		return -1, err
	}
	defer dir.close()
	return openChild(dir.fd, base, flags, perm)
}

// openChild fails with ELOOP if the last part of name is a link.
func openChild(dir int, name string, flags int, perm fs.FileMode) (fd int, err error) {
	err = retry(func() (err error) {
		fd, err = unix.Openat(dir, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	// FreeBSD says EMLINK of a link, and with O_DIRECTORY any system may say ENOTDIR.
	if (errors.Is(err, unix.EMLINK) || errors.Is(err, unix.ENOTDIR)) && isType(dir, name, fs.ModeSymlink) {
		err = unix.ELOOP
	}
	return fd, err
}

// walk opens each directory on the way to name in the one before it. It returns the
// last, and what name is called from there.
func (p *posix) walk(name string) (dir directory, base string, err error) {
	dir.fd = unix.AT_FDCWD
	for level, start := 0, 0; ; level++ {
		part, _, more := strings.Cut(name[start:], "/")
		if base = cmp.Or(part, "."); level == 0 {
			base = p.root + "/" + base
		}
		if !more {
			return dir, base, nil
		}
		above, end := dir, start+len(part)
		if level < keptLevels && p.onDisk() {
			dir, err = p.kept.open(above.fd, base, name[:end])
		} else {
			dir.kept = nil
			dir.fd, err = openChild(above.fd, base, searchOnly, 0)
		}
		if above.close(); err != nil {
			return directory{}, "", err
		}
		start = end + 1
	}
}

// parent is walk, in one system call where the kernel can.
func (p *posix) parent(name string) (dir directory, base string, err error) {
	if p.openNoLinks == nil {
		return p.walk(name)
	}
	slash := strings.LastIndexByte(name, '/')
	dir.fd, err = p.openNoLinks(p.root, name[:max(slash, 0)], searchOnly, 0)
	return dir, name[slash+1:], err
}

// inParent runs call with the directory that holds name, and what it is called from there.
func (p *posix) inParent(name string, call func(dir int, base string) error) error {
	dir, base, err := p.parent(name)
	if err != nil {
		return err
	}
	defer dir.close()
	return retry(func() error { return call(dir.fd, base) })
}

func (p *posix) inParents(from, to string, call func(int, string, int, string) error) error {
	second := func(fromDir int, fromBase string) error {
		return p.inParent(to, func(toDir int, toBase string) error { return call(fromDir, fromBase, toDir, toBase) })
	}
	if p.openNoLinks != nil && strings.HasPrefix(from, TempDir+"/") { // Each write saves two system calls.
		return second(unix.AT_FDCWD, p.root+"/"+from)
	}
	return p.inParent(from, second)
}
