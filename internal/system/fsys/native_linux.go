package fsys

import (
	"io/fs"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// New returns the fastest FS that this system has for root, which is an
// absolute path with no links in it.
func New(root string) FS {
	if !hasOpenat2() {
		return Portable(root)
	}
	return linux{&posix{root: root, openNoLinks: openat2, swap: renameExchange, children: getdents}}
}

// hasOpenat2 is false before Linux 5.6 and under some seccomp filters.
var hasOpenat2 = sync.OnceValue(func() bool {
	fd, err := openat2("", "", unix.O_PATH, 0)
	if err == nil {
		_ = unix.Close(fd)
	}
	return err == nil
})

// linux is a posix that can also make files with no name.
type linux struct{ *posix }

// openat2 makes the system call directly, so that the path can stay on the stack.
func openat2(root, name string, flags int, perm fs.FileMode) (int, error) {
	var stack [256]byte
	full := append(append(append(append(stack[:0], root...), '/'), name...), 0)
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
		if errno != unix.EINTR {
			return -1, errno
		}
	}
}

func renameExchange(aDir int, a string, bDir int, b string) error {
	return unix.Renameat2(aDir, a, bDir, b, unix.RENAME_EXCHANGE)
}
