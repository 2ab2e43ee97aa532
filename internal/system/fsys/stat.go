//go:build unix

package fsys

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

func statAt(dir int, name string) (Info, error) {
	var st unix.Stat_t
	err := retry(func() error { return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return describeStat(&st), err
}

func isType(dir int, name string, kind fs.FileMode) bool {
	info, err := statAt(dir, name)
	return err == nil && info.Mode.Type() == kind
}

func statOpen(fd int) (Info, error) {
	var st unix.Stat_t
	err := retry(func() error { return unix.Fstat(fd, &st) })
	return describeStat(&st), err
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
		Mode: mode, Size: st.Size, Removed: st.Nlink == 0, Linked: st.Nlink > 1, ModTime: st.Mtim.Nano(), ChangeTime: st.Ctim.Nano(),
		Device: uint64(st.Dev), Inode: st.Ino, UID: int(st.Uid), GID: int(st.Gid), //nolint:unconvert // The type of Dev varies by system.
	}
}
