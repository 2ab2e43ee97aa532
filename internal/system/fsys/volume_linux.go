package fsys

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

const (
	// zfsMagic is not in package unix, as ZFS is not in the kernel's tree.
	zfsMagic = 0x2fc12fc1
	// unbounded is what is free on a volume that has no size. It is above any
	// min-free, safe to add to, and exact in JSON.
	unbounded = 1 << 53
)

// VolumeOf describes the file system that dir is on.
func VolumeOf(dir string) (Volume, error) {
	var st unix.Statfs_t
	if err := retry(func() error { return unix.Statfs(dir, &st) }); err != nil {
		return Volume{}, &fs.PathError{Op: "statfs", Path: dir, Err: err}
	}
	v := Volume{Free: int64(st.Bavail * uint64(st.Frsize)), Size: int64(st.Blocks * uint64(st.Frsize))}
	if st.Blocks == 0 { // As on ramfs, a tmpfs with size=0 and some FUSE mounts.
		v.Free = unbounded
	}
	switch uint32(st.Type) {
	case unix.NFS_SUPER_MAGIC:
		v.NFS = true
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		v.Disk, v.Unnamed = true, true
	case unix.F2FS_SUPER_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfsMagic:
		v.Disk = true
	}
	return v, nil
}
