//go:build darwin || freebsd

package fsys

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

// VolumeOf describes the file system that dir is on.
func VolumeOf(dir string) (Volume, error) {
	var st unix.Statfs_t
	if err := unix.Statfs(dir, &st); err != nil {
		return Volume{}, &fs.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return Volume{
		Free: max(int64(st.Bavail), 0) * int64(st.Bsize),
		Size: int64(st.Blocks) * int64(st.Bsize),
		NFS:  unix.ByteSliceToString(st.Fstypename[:]) == "nfs",
		Disk: st.Flags&unix.MNT_LOCAL != 0,
	}, nil
}
