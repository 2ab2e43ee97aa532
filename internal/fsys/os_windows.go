package fsys

import (
	"errors"
	"io/fs"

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
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
}

// Describe converts what package os says of a file.
func Describe(fi fs.FileInfo) Info {
	t := fi.ModTime().UnixNano()
	return Info{Mode: fi.Mode(), Size: fi.Size(), ModTime: t, ChangeTime: t}
}

// ReadOnly reports whether dir is known to refuse writes. Windows tells only
// when one is tried.
func ReadOnly(string) bool { return false }

// VolumeOf describes the file system that dir is on.
func VolumeOf(dir string) (Volume, error) {
	name, err := windows.UTF16PtrFromString(dir)
	var free uint64
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, nil, nil)
	}
	if err != nil {
		return Volume{}, &fs.PathError{Op: "GetDiskFreeSpaceEx", Path: dir, Err: err}
	}
	return Volume{Free: int64(free)}, nil
}
