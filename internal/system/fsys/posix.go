//go:build unix

package fsys

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Portable returns the FS that needs nothing but POSIX. It refuses links by opening
// one directory after another. The path of root itself may have some.
func Portable(root string) FS {
	return &posix{root: root, children: readDir, onDisk: sync.OnceValue(func() bool {
		v, err := VolumeOf(root)
		return err == nil && v.Disk
	})}
}

// posix is the FS of every Unix. Its functions are what a system has beyond POSIX.
type posix struct {
	root string
	// openNoLinks, if set, has the kernel refuse links, so that opening a file is one
	// system call however deep it lies. Else each path is walked.
	openNoLinks func(root, name string, flags int, perm fs.FileMode) (int, error)
	// swap, if set, exchanges two files.
	swap func(aDir int, a string, bDir int, b string) error
	// children calls f for each child of an open directory, and closes that.
	children func(dir int, f func(child) bool) error

	// kept serves the walks, if onDisk.
	kept   keptDirs
	onDisk func() bool
	// foreignFiles is set once noAccessTime was refused: only an owner may use it.
	foreignFiles atomic.Bool
}

func (p *posix) Root() string { return p.root }

func (p *posix) Release() { p.kept.dropAll() }

func (p *posix) abs(name string) string { return path.Join(p.root, name) }

// fail gives an error the operation and the file's path.
func (p *posix) fail(op, name string, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, unix.ELOOP) {
		err = explained{ErrLink, err}
	}
	return &fs.PathError{Op: op, Path: p.abs(name), Err: err}
}

func (p *posix) openExisting(name string, a Access) (int, error) {
	flags := 0
	if a&Write != 0 {
		flags |= unix.O_RDWR
	}
	if a&Uncached != 0 {
		flags |= uncached
	}
	if !p.foreignFiles.Load() {
		fd, err := p.openNoPipe(name, flags|noAccessTime)
		if !errors.Is(err, unix.EPERM) {
			return fd, p.fail("open", name, err)
		}
		p.foreignFiles.Store(true)
	}
	fd, err := p.openNoPipe(name, flags)
	return fd, p.fail("open", name, err)
}

// openNoPipe does not block on a pipe.
func (p *posix) openNoPipe(name string, flags int) (int, error) {
	fd, err := p.open(name, flags|unix.O_NONBLOCK, 0)
	if errors.Is(err, unix.EWOULDBLOCK) { // It is no pipe, but a file that is leased to a file server.
		return p.open(name, flags, 0)
	}
	return fd, err
}

func (p *posix) Open(name string, a Access) (File, error) {
	fd, err := p.openExisting(name, a)
	if err != nil {
		return nil, err
	}
	return p.newDescriptor(fd, name), nil
}

func (p *posix) OpenOS(name string, a Access) (*os.File, error) {
	fd, err := p.openExisting(name, a)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), p.abs(name)), nil
}

func (p *posix) Create(name string, perm fs.FileMode) (File, error) {
	fd, err := p.open(name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, perm)
	if err != nil {
		return nil, p.fail("create", name, err)
	}
	return p.newDescriptor(fd, name), nil
}

func (p *posix) CreateUnnamed(dir string, _ fs.FileMode) (Unnamed, error) {
	return nil, p.fail("create in", dir, errors.ErrUnsupported)
}

func (p *posix) Mkdir(name string, perm fs.FileMode) error {
	return p.fail("mkdir", name, p.inParent(name, func(dir int, base string) error {
		return unix.Mkdirat(dir, base, uint32(perm))
	}))
}

func (p *posix) Rename(from, to string) error {
	return p.fail("rename to", to, p.inParents(from, to, unix.Renameat))
}

func (p *posix) Exchange(a, b string) error {
	if p.swap == nil {
		return p.fail("rename to", b, errors.ErrUnsupported)
	}
	err := p.inParents(a, b, p.swap)
	// A seccomp filter says EPERM. Where that is about the files, a rename says it again.
	if cannot(err) || errors.Is(err, unix.EPERM) {
		err = explained{errors.ErrUnsupported, err}
	}
	return p.fail("rename to", b, err)
}

func (p *posix) Link(from, to string) error {
	return p.fail("link to", to, p.inParents(from, to, func(fromDir int, fromBase string, toDir int, toBase string) error {
		return unix.Linkat(fromDir, fromBase, toDir, toBase, 0)
	}))
}

func (p *posix) Remove(name string) error {
	return p.fail("remove", name, p.inParent(name, func(dir int, base string) error {
		err := unix.Unlinkat(dir, base, 0)
		if errors.Is(err, unix.EPERM) && isType(dir, base, fs.ModeDir) {
			return unix.EISDIR // Only Linux says so itself.
		}
		return err
	}))
}

func (p *posix) RemoveDir(name string) error {
	return p.fail("remove", name, p.inParent(name, func(dir int, base string) error {
		return unix.Unlinkat(dir, base, unix.AT_REMOVEDIR)
	}))
}

func (p *posix) Stat(name string) (info Info, err error) {
	if strings.IndexByte(name, '/') < 0 {
		info, err = statAt(unix.AT_FDCWD, p.root+"/"+name) // No directory is on the way.
	} else {
		err = p.inParent(name, func(dir int, base string) error {
			info, err = statAt(dir, base)
			return err
		})
	}
	return info, p.fail("stat", name, err)
}

func (p *posix) Chmod(name string, mode fs.FileMode) error {
	fd, err := p.openNoPipe(name, unix.O_RDONLY)
	if err == nil {
		f := p.newDescriptor(fd, name)
		defer f.Close()
		return f.Chmod(mode)
	}
	if errors.Is(err, unix.EACCES) { // Its present mode shuts us out.
		err = p.inParent(name, func(dir int, base string) error { return chmodAt(dir, base, systemMode(mode)) })
	}
	return p.fail("chmod", name, err)
}

func (p *posix) Chown(name string, uid, gid int) error {
	return p.fail("chown", name, p.inParent(name, func(dir int, base string) error {
		return unix.Fchownat(dir, base, uid, gid, unix.AT_SYMLINK_NOFOLLOW)
	}))
}

func (p *posix) Touch(name string) error {
	return p.fail("touch", name, p.inParent(name, func(dir int, base string) error {
		return unix.UtimesNanoAt(dir, base, nil, unix.AT_SYMLINK_NOFOLLOW)
	}))
}

func (p *posix) Refresh(name string) { Refresh(p.abs(name)) }
