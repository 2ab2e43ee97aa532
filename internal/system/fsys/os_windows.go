package fsys

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

const (
	hasModes  = false
	syncsDirs = false
	nonblock  = 0
)

// transient reports whether err may only mean that the file is open elsewhere
// or about to be deleted.
func transient(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_ACCESS_DENIED) ||
		errors.Is(err, windows.ERROR_DELETE_PENDING)
}

func fullOnThisSystem(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED)
}

// setOpenModTime sets the time through f, if that is open to write. Set through
// another handle, it could be overwritten when f is closed.
func setOpenModTime(f *os.File, t int64) bool {
	written := windows.NsecToFiletime(t)
	return windows.SetFileTime(windows.Handle(f.Fd()), nil, nil, &written) == nil
}

// Describe converts what package os says of a file.
func Describe(fi fs.FileInfo) Info {
	t := fi.ModTime().UnixNano()
	return Info{Mode: fi.Mode(), Size: fi.Size(), ModTime: t, ChangeTime: t}
}

// ReadOnly reports whether dir is known to refuse writes. Windows tells only
// when one is tried.
func ReadOnly(string) bool { return false }

// BrokenPipe reports whether err says that the reader of a pipe has left.
func BrokenPipe(err error) bool {
	return errors.Is(err, windows.ERROR_BROKEN_PIPE) || errors.Is(err, windows.ERROR_NO_DATA)
}
