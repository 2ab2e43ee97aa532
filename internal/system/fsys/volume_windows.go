package fsys

import (
	"io/fs"

	"golang.org/x/sys/windows"
)

// VolumeOf describes the file system that dir is on.
func VolumeOf(dir string) (Volume, error) {
	name, err := windows.UTF16PtrFromString(dir)
	var free, size uint64
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, &size, nil)
	}
	if err != nil {
		return Volume{}, &fs.PathError{Op: "GetDiskFreeSpaceEx", Path: dir, Err: err}
	}
	return Volume{Free: int64(free), Size: int64(size)}, nil
}
