package fsys

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/internal/testkit/strace"
)

// failing runs a test in a process in which a system call always fails.
func failing(t *testing.T, call string, errno unix.Errno, test func(*testing.T, string)) {
	t.Run(unix.ErrnoName(errno), func(t *testing.T) {
		strace.Run(t, func() { test(t, t.TempDir()) }, "-e", "inject="+call+":error="+strconv.Itoa(int(errno)))
	})
}

func TestDirectoryThatCannotBeSynced(t *testing.T) {
	for errno, fails := range map[unix.Errno]bool{unix.EINVAL: false, unix.ENOTSUP: false, unix.ENOSYS: false, unix.EIO: true} {
		failing(t, "fsync", errno, func(t *testing.T, root string) {
			for _, fsys := range []FS{New(root), Portable(root)} {
				for _, err := range []error{fsys.SyncDir("."), fsys.SyncDirAhead(".")} {
					if fails {
						wantNamed(t, "a directory", err, errno, root)
					} else {
						must(t, err)
					}
				}
				wantNamed(t, "a file", Dir{FS: fsys}.WriteNew("f", nil, true), errno, root+"/f")
			}
		})
	}
}

func TestExchangeThatIsRefused(t *testing.T) {
	if !hasOpenat2() {
		t.Skip("without openat2 no exchange is tried")
	}
	for errno, unsupported := range map[unix.Errno]bool{unix.EINVAL: true, unix.ENOSYS: true, unix.EOPNOTSUPP: true, unix.EPERM: true, unix.EIO: false} {
		failing(t, "renameat2", errno, func(t *testing.T, root string) {
			err := New(root).Exchange("a", "b")
			if wantNamed(t, "Exchange", err, errno, root+"/b"); errors.Is(err, errors.ErrUnsupported) != unsupported {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestKernelWithoutOpenat2(t *testing.T) {
	for _, errno := range []unix.Errno{unix.ENOSYS, unix.EPERM} {
		failing(t, "openat2", errno, func(t *testing.T, root string) {
			d := Dir{FS: New(root)}
			must(t, errors.Join(d.MakeDirs("a/b"), d.WriteNew("a/b/f", []byte("x"), true)))
			wantContent(t, d, "a/b/f", "x")
		})
	}
}

func TestUserWhoIsNotRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("changing user needs root")
	}
	both(t, func(t *testing.T, d Dir) {
		const user = 1234
		past := time.Unix(1e9, 0)
		for dir := d.Root(); strings.Contains(dir, "TestUserWhoIsNotRoot"); dir = filepath.Dir(dir) {
			must(t, os.Chmod(dir, 0o755))
		}
		for name, mode := range map[string]fs.FileMode{"writable": 0o666, "readable": 0o644, "own": 0} {
			must(t, errors.Join(d.WriteNew(name, nil, false), d.Chmod(name, mode), os.Chtimes(d.Root()+"/"+name, past, past)))
		}
		must(t, d.Chown("own", user, user))
		runtime.LockOSThread() // The file system user is the thread's.
		defer runtime.UnlockOSThread()
		must(t, unix.Setfsuid(user))
		defer func() { must(t, unix.Setfsuid(0)) }()
		if _, err := os.Stat(d.Root()); err != nil {
			t.Skipf("the temporary directory is closed to other users: %v", err)
		}

		must(t, d.Touch("writable"))
		if info, err := d.Stat("writable"); err != nil || info.ModTime == past.UnixNano() {
			t.Errorf("after Touch: %+v, %v", info, err)
		}
		want(t, "Touch of a file that may only be read", d.Touch("readable"), fs.ErrPermission)
		wantContent(t, d, "readable", "")
		must(t, d.Chmod("own", 0o600))
		wantContent(t, d, "own", "")
	})
}
