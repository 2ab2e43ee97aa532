package fsys

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// New returns the fastest FS that this system has for root, which is an
// absolute path with no links in it.
func New(root string) FS {
	if !hasOpenat2() {
		return Portable(root)
	}
	return &linux{root: root}
}

// hasOpenat2 is false before Linux 5.6 and under some seccomp filters.
var hasOpenat2 = sync.OnceValue(func() bool {
	fd, err := (&linux{}).open("", unix.O_PATH, 0)
	if err == nil {
		_ = unix.Close(fd)
	}
	return err == nil
})

// linux has the kernel refuse links, so that opening a file is one system
// call however deep it lies.
type linux struct {
	root string
	// foreignFiles is set once O_NOATIME was refused: only an owner may use it.
	foreignFiles atomic.Bool
}

func (l *linux) Root() string { return l.root }

func retry(call func() error) error {
	for {
		if err := call(); err == nil || !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func (l *linux) fail(op, name string, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, unix.ELOOP) {
		err = ErrLink
	}
	return &fs.PathError{Op: op, Path: l.root + "/" + name, Err: err}
}

// open calls openat2 directly, so that the path can stay on the stack.
func (l *linux) open(name string, flags int, perm fs.FileMode) (int, error) {
	var stack [256]byte
	full := append(append(append(append(stack[:0], l.root...), '/'), name...), 0)
	if flags&unix.O_PATH == 0 {
		flags |= unix.O_LARGEFILE
	}
	how := unix.OpenHow{Flags: uint64(flags | unix.O_CLOEXEC), Mode: uint64(perm), Resolve: unix.RESOLVE_NO_SYMLINKS}
	cwd := unix.AT_FDCWD
	for {
		fd, _, errno := unix.Syscall6(unix.SYS_OPENAT2, uintptr(cwd), uintptr(unsafe.Pointer(&full[0])),
			uintptr(unsafe.Pointer(&how)), unix.SizeofOpenHow, 0, 0)
		if errno == 0 {
			return int(fd), nil
		}
		if errno == unix.EWOULDBLOCK && how.Flags&unix.O_NONBLOCK != 0 {
			how.Flags &^= unix.O_NONBLOCK // It is no pipe, but a file that is leased to a file server.
		} else if errno != unix.EINTR {
			return -1, errno
		}
	}
}

func (l *linux) openExisting(name string, a Access) (int, error) {
	flags := unix.O_NONBLOCK
	if a&Write != 0 {
		flags |= unix.O_RDWR
	}
	if a&Uncached != 0 {
		flags |= unix.O_DIRECT // NFS asks no alignment of it.
	}
	if !l.foreignFiles.Load() {
		fd, err := l.open(name, flags|unix.O_NOATIME, 0)
		if !errors.Is(err, unix.EPERM) {
			return fd, l.fail("open", name, err)
		}
		l.foreignFiles.Store(true)
	}
	fd, err := l.open(name, flags, 0)
	return fd, l.fail("open", name, err)
}

func (l *linux) Open(name string, a Access) (File, error) {
	fd, err := l.openExisting(name, a)
	if err != nil {
		return nil, err
	}
	return descriptor(fd), nil
}

func (l *linux) OpenOS(name string, a Access) (*os.File, error) {
	fd, err := l.openExisting(name, a)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), l.root+"/"+name), nil
}

func (l *linux) Create(name string, perm fs.FileMode) (File, error) {
	fd, err := l.open(name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, perm)
	if err != nil {
		return nil, l.fail("create", name, err)
	}
	return descriptor(fd), nil
}

// inParent runs call with the directory that holds name, and name's last part.
func (l *linux) inParent(name string, call func(dir int, base string) error) error {
	slash := strings.LastIndexByte(name, '/')
	dir, err := l.open(name[:slash+1], unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer descriptor(dir).Close()
	return retry(func() error { return call(dir, name[slash+1:]) })
}

func (l *linux) inParents(from, to string, call func(int, string, int, string) error) error {
	second := func(fromDir int, fromBase string) error {
		return l.inParent(to, func(toDir int, toBase string) error { return call(fromDir, fromBase, toDir, toBase) })
	}
	if strings.HasPrefix(from, TempDir+"/") { // Each write saves two system calls.
		return second(unix.AT_FDCWD, l.root+"/"+from)
	}
	return l.inParent(from, second)
}

func (l *linux) Mkdir(name string, perm fs.FileMode) error {
	return l.fail("mkdir", name, l.inParent(name, func(dir int, base string) error {
		return unix.Mkdirat(dir, base, uint32(perm))
	}))
}

func (l *linux) Rename(from, to string) error {
	return l.fail("rename to", to, l.inParents(from, to, unix.Renameat))
}

func (l *linux) Exchange(a, b string) error {
	err := l.inParents(a, b, func(aDir int, aBase string, bDir int, bBase string) error {
		return unix.Renameat2(aDir, aBase, bDir, bBase, unix.RENAME_EXCHANGE)
	})
	if errors.Is(err, unix.EINVAL) { // The file system cannot.
		err = errors.ErrUnsupported
	}
	return l.fail("rename to", b, err)
}

func (l *linux) Link(from, to string) error {
	return l.fail("link to", to, l.inParents(from, to, func(fromDir int, fromBase string, toDir int, toBase string) error {
		return unix.Linkat(fromDir, fromBase, toDir, toBase, 0)
	}))
}

func (l *linux) Remove(name string) error { return l.unlink(name, 0) }

func (l *linux) RemoveDir(name string) error { return l.unlink(name, unix.AT_REMOVEDIR) }

func (l *linux) unlink(name string, flags int) error {
	return l.fail("remove", name, l.inParent(name, func(dir int, base string) error {
		return unix.Unlinkat(dir, base, flags)
	}))
}

func statAt(dir int, name string) (Info, error) {
	var st unix.Stat_t
	err := retry(func() error { return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return describeStat(&st), err
}

func (l *linux) Stat(name string) (info Info, err error) {
	if strings.IndexByte(name, '/') < 0 {
		info, err = statAt(unix.AT_FDCWD, l.root+"/"+name) // No directory is on the way.
	} else {
		err = l.inParent(name, func(dir int, base string) error {
			info, err = statAt(dir, base)
			return err
		})
	}
	return info, l.fail("stat", name, err)
}

func (l *linux) List(dir string, stat bool, f func(string, Info) error) error {
	fd, err := l.open(dir, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return l.fail("open", dir, err)
	}
	defer descriptor(fd).Close()
	for child, err := range descriptor(fd).children {
		if err != nil {
			return l.fail("list", dir, err)
		}
		info := Info{Mode: child.mode}
		if stat || child.mode == fs.ModeIrregular {
			if info, err = statAt(fd, child.name); Absent(err) || Stale(err) {
				continue
			} else if err != nil {
				return l.fail("stat", path.Join(dir, child.name), err)
			}
		}
		if err := f(child.name, info); err != nil {
			return err
		}
	}
	return nil
}

func (l *linux) Chmod(name string, mode fs.FileMode) error {
	fd, err := l.open(name, unix.O_RDONLY|unix.O_NONBLOCK, 0)
	if err == nil {
		defer descriptor(fd).Close()
		return l.fail("chmod", name, descriptor(fd).Chmod(mode))
	}
	if errors.Is(err, unix.EACCES) {
		// Its present mode shuts us out. A path descriptor needs no permission
		// but cannot be given to fchmod.
		if fd, err = l.open(name, unix.O_PATH, 0); err == nil {
			defer descriptor(fd).Close()
			err = unix.Chmod("/proc/self/fd/"+strconv.Itoa(fd), systemMode(mode))
		}
	}
	return l.fail("chmod", name, err)
}

func (l *linux) Chown(name string, uid, gid int) error {
	return l.fail("chown", name, l.inParent(name, func(dir int, base string) error {
		return unix.Fchownat(dir, base, uid, gid, unix.AT_SYMLINK_NOFOLLOW)
	}))
}

func (l *linux) Touch(name string) error {
	return l.fail("touch", name, l.inParent(name, func(dir int, base string) error {
		return unix.UtimesNanoAt(dir, base, nil, unix.AT_SYMLINK_NOFOLLOW)
	}))
}

func (l *linux) SyncDir(name string) error {
	fd, err := l.open(name, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err == nil {
		defer descriptor(fd).Close()
		err = descriptor(fd).Sync()
	}
	return l.fail("sync", name, err)
}

func (l *linux) Refresh(name string) { Refresh(path.Join(l.root, name)) }
