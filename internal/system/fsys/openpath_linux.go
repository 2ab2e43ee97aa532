package fsys

import (
	"os"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// OpenPath returns a path that leads this user's processes to f for as long as that is
// open, or "" if there is none or descriptors are getting scarce.
func OpenPath(f File) string {
	dir, limit := descriptorDir()
	if d, ok := f.(interface{ number() int }); ok && d.number() < limit {
		return dir + strconv.Itoa(d.number())
	}
	return ""
}

func (d *descriptor) number() int { return d.fd }

// descriptorDir returns where /proc has this process's descriptors, and how many of
// them can be spared. None can if /proc is another namespace's, or shut to its own user.
var descriptorDir = sync.OnceValues(func() (dir string, limit int) {
	pid := strconv.Itoa(os.Getpid())
	dir = "/proc/" + pid + "/fd/"
	var st unix.Stat_t
	var files unix.Rlimit
	if self, err := os.Readlink("/proc/self"); err != nil || self != pid ||
		unix.Stat(dir, &st) != nil || int(st.Uid) != os.Geteuid() || unix.Getrlimit(unix.RLIMIT_NOFILE, &files) != nil {
		return dir, 0
	}
	limit = int(min(files.Cur/2, 1<<20))
	go growDescriptorTable(min(limit, 1<<14))
	return dir, limit
})

// growDescriptorTable makes room for n at once. The kernel would double the table as
// it fills, and each time stop the thread that filled it for some milliseconds.
func growDescriptorTable(n int) {
	if root, err := unix.Open("/", unix.O_PATH|unix.O_CLOEXEC, 0); err == nil {
		if high, err := unix.FcntlInt(uintptr(root), unix.F_DUPFD_CLOEXEC, n-1); err == nil {
			_ = unix.Close(high)
		}
		_ = unix.Close(root)
	}
}
