package fsys

import (
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Flags for opening a file.
const (
	// searchOnly opens a directory to find names in.
	searchOnly   = unix.O_PATH | unix.O_DIRECTORY
	noAccessTime = unix.O_NOATIME
	uncached     = unix.O_DIRECT // NFS asks no alignment of it.
)

// chmodAt follows no link, which fchmodat itself can promise only since Linux 6.6. A
// path descriptor needs no permission, but cannot be given to fchmod.
func chmodAt(dir int, name string, mode uint32) error {
	fd, err := openChild(dir, name, unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return unix.Chmod("/proc/self/fd/"+strconv.Itoa(fd), mode)
}

// SetModTime is futimens, which package unix lacks: utimensat with no path.
func (d *descriptor) SetModTime(t int64) error {
	times := [2]unix.Timespec{{Nsec: unix.UTIME_OMIT}, unix.NsecToTimespec(t)}
	_, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(d.fd), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0)
	if errno != 0 {
		return d.fail("futimens", errno)
	}
	return nil
}

func yield() { _, _, _ = unix.Syscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }
