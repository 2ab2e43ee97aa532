package fsys

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// descriptor is a File without os.File's allocations and poller calls.
type descriptor int

// maxTransfer is below the most that Linux moves in one call, so that a short
// read always means the end of the file.
const maxTransfer = 1 << 30

func (d descriptor) ReadAt(p []byte, off int64) (int, error) {
	total := 0
	for total < len(p) {
		part := p[total:][:min(len(p)-total, maxTransfer)]
		var n int
		err := retry(func() (err error) {
			n, err = unix.Pread(int(d), part, off+int64(total))
			return err
		})
		if err != nil {
			return total, os.NewSyscallError("read", err)
		}
		if total += n; n < len(part) {
			break
		}
	}
	return total, nil
}

func (d descriptor) WriteAt(p []byte, off int64) error {
	for len(p) > 0 {
		var n int
		err := retry(func() (err error) {
			n, err = unix.Pwrite(int(d), p, off)
			return err
		})
		if err != nil {
			return os.NewSyscallError("write", err)
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

func (d descriptor) Stat() (Info, error) {
	var st unix.Stat_t
	err := retry(func() error { return unix.Fstat(int(d), &st) })
	return describeStat(&st), os.NewSyscallError("fstat", err)
}

func (d descriptor) Truncate(size int64) error {
	return os.NewSyscallError("ftruncate", retry(func() error { return unix.Ftruncate(int(d), size) }))
}

func (d descriptor) Chmod(mode fs.FileMode) error {
	return os.NewSyscallError("fchmod", retry(func() error { return unix.Fchmod(int(d), systemMode(mode)) }))
}

func (d descriptor) Chown(uid, gid int) error {
	return os.NewSyscallError("fchown", retry(func() error { return unix.Fchown(int(d), uid, gid) }))
}

// SetModTime is futimens, which package unix lacks: utimensat with no path.
func (d descriptor) SetModTime(t int64) error {
	times := [2]unix.Timespec{{Nsec: unix.UTIME_OMIT}, unix.NsecToTimespec(t)}
	_, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(d), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0)
	if errno != 0 {
		return os.NewSyscallError("futimens", errno)
	}
	return nil
}

func (d descriptor) Sync() error {
	return os.NewSyscallError("fsync", retry(func() error { return unix.Fsync(int(d)) }))
}

// lockYields is how often TryLock gives the processor to a holder that may be about
// to let go. Sleeping on the lock costs as much as a write.
const lockYields = 8

func (d descriptor) TryLock() (bool, error) {
	err := unix.Flock(int(d), unix.LOCK_EX|unix.LOCK_NB)
	for try := 0; try < lockYields && errors.Is(err, unix.EWOULDBLOCK); try++ {
		_, _, _ = unix.Syscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		err = unix.Flock(int(d), unix.LOCK_EX|unix.LOCK_NB)
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("flock", err)
}

func (d descriptor) Unlock() error {
	return os.NewSyscallError("flock", retry(func() error { return unix.Flock(int(d), unix.LOCK_UN) }))
}

func (d descriptor) Hold(shared bool) (bool, error) { return tryFlock(uintptr(d), shared) }

func (d descriptor) Close() error { return os.NewSyscallError("close", unix.Close(int(d))) }

// child is a directory entry. Its mode is fs.ModeIrregular unless the listing
// says that it is a file or a directory.
type child struct {
	name string
	mode fs.FileMode
}

var listBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// children iterates over the directory that d is open on.
func (d descriptor) children(yield func(child, error) bool) {
	// Offsets in struct linux_dirent64.
	const lengthAt, typeAt, nameAt = 16, 18, 19
	buf := listBuffers.Get().(*[32 << 10]byte)
	defer listBuffers.Put(buf)
	for {
		var n int
		err := retry(func() (err error) {
			n, err = unix.Getdents(int(d), buf[:])
			return err
		})
		if err != nil {
			yield(child{}, err)
		}
		if n <= 0 {
			return
		}
		for rest := buf[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[lengthAt:]):] {
			c := child{string(rest[nameAt:][:bytes.IndexByte(rest[nameAt:], 0)]), fs.ModeIrregular}
			switch rest[typeAt] {
			case unix.DT_REG:
				c.mode = 0
			case unix.DT_DIR:
				c.mode = fs.ModeDir
			}
			if c.name != "." && c.name != ".." && !yield(c, nil) {
				return
			}
		}
	}
}

func systemMode(mode fs.FileMode) uint32 {
	if mode&fs.ModeSetgid != 0 {
		return uint32(mode.Perm()) | unix.S_ISGID
	}
	return uint32(mode.Perm())
}

func describeStat(st *unix.Stat_t) Info {
	mode := fs.FileMode(st.Mode).Perm()
	if st.Mode&unix.S_ISGID != 0 {
		mode |= fs.ModeSetgid
	}
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	case unix.S_IFLNK:
		mode |= fs.ModeSymlink
	case unix.S_IFIFO:
		mode |= fs.ModeNamedPipe
	default:
		mode |= fs.ModeIrregular
	}
	return Info{
		Mode: mode, Size: st.Size, Removed: st.Nlink == 0, ModTime: st.Mtim.Nano(), ChangeTime: st.Ctim.Nano(),
		Device: uint64(st.Dev), Inode: st.Ino, UID: int(st.Uid), GID: int(st.Gid), //nolint:unconvert // Dev is narrower on MIPS.
	}
}
