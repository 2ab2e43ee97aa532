//go:build unix && !linux

package fsys

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// Flags for opening a file.
const (
	// searchOnly opens a directory to find names in. macOS 12 has no O_SEARCH.
	searchOnly   = unix.O_RDONLY | unix.O_DIRECTORY
	noAccessTime = 0
	uncached     = unix.O_SYNC // It covers only the writes.
)

func chmodAt(dir int, name string, mode uint32) error {
	return unix.Fchmodat(dir, name, mode, unix.AT_SYMLINK_NOFOLLOW)
}

// SetModTime goes by name, as package unix has no futimens, and futimes drops nanoseconds.
func (d *descriptor) SetModTime(t int64) error {
	const omit = -2 // UTIME_OMIT of macOS and FreeBSD; package unix lacks the first.
	times := []unix.Timespec{{Nsec: omit}, unix.NsecToTimespec(t)}
	return d.fail("utimensat", d.fs.inParent(d.name, func(dir int, base string) error {
		return unix.UtimesNanoAt(dir, base, times, unix.AT_SYMLINK_NOFOLLOW)
	}))
}

func yield() { runtime.Gosched() }
