package fsys

import (
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// The kernel's NFS server and Samba hold such a lease for a client's open file.
func TestOpenWaitsForALease(t *testing.T) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	for _, fsys := range []FS{New(root), Portable(root)} {
		must(t, os.WriteFile(root+"/f", nil, 0o600))
		holder, err := os.Open(root + "/f")
		must(t, err)
		recalled := make(chan os.Signal, 1)
		signal.Notify(recalled, unix.SIGIO)
		if _, err := unix.FcntlInt(holder.Fd(), unix.F_SETLEASE, unix.F_RDLCK); err != nil {
			t.Skipf("no leases here: %v", errors.Join(err, holder.Close()))
		}
		closed := make(chan error)
		go func() { <-recalled; closed <- holder.Close() }()
		f, err := fsys.Open("f", Write)
		must(t, errors.Join(err, <-closed))
		must(t, f.Close())
		signal.Stop(recalled)
	}
}

// A call that blocked here would show as the test's timeout.
func TestRootThatIsNoDirectory(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, errors.Join(err, unix.Mkfifo(dir+"/pipe", 0o600), os.WriteFile(dir+"/file", nil, 0o600)))
	for _, root := range []string{dir + "/file", dir + "/pipe"} {
		for _, fsys := range []FS{New(root), Portable(root)} {
			_, err := fsys.Open("f", Read)
			want(t, root, err, unix.ENOTDIR)
		}
	}
}

func TestInterruptedCallIsMadeAgain(t *testing.T) {
	answers := []error{unix.EINTR, nil}
	must(t, Portable(t.TempDir()).(*posix).inParent("f", func(int, string) (err error) {
		err, answers = answers[0], answers[1:]
		return err
	}))
}
