package cachetest

import (
	"os"

	"golang.org/x/sys/unix"
)

// preferMemory moves the tests' temporary directories to /dev/shm if that has
// room and can run programs, unless TMPDIR says where they go. On some disks,
// syncing and removing files takes longer than all the rest.
func preferMemory() {
	const dir, enough = "/dev/shm", 2 << 30
	var st unix.Statfs_t
	if os.Getenv("TMPDIR") == "" && unix.Statfs(dir, &st) == nil && unix.Access(dir, unix.W_OK) == nil &&
		st.Flags&unix.ST_NOEXEC == 0 && st.Bavail*uint64(st.Bsize) >= enough {
		_ = os.Setenv("TMPDIR", dir) // Else the disk serves.
	}
}
