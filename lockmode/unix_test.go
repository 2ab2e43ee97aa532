//go:build unix

package lockmode

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const sharedGroup = 4000

func becomeUser(uid string) error {
	n, err := strconv.Atoi(uid)
	syscall.Umask(0o077)
	return errors.Join(err, syscall.Setgroups([]int{sharedGroup}), syscall.Setgid(n), syscall.Setuid(n))
}

// share opens the locks to sharedGroup.
func (s setup) share(t *testing.T) {
	must(t, os.Chmod(filepath.Dir(s.dir), 0o755))
	must(t, os.Chmod(filepath.Dir(filepath.Dir(s.dir)), 0o755))
	must(t, os.Chown(s.dir, 0, sharedGroup))
	must(t, os.Chmod(s.dir, 0o770|fs.ModeSetgid))
}

// Root may remove anything, so as root it is two other users who take part.
func TestDeathBeforeTheModesAreSet(t *testing.T) {
	t.Parallel()
	each(t, func(t *testing.T, s setup) {
		start := func(uid string) *child {
			c := s.start(t)
			if os.Geteuid() == 0 {
				s.share(t)
				c.do("user "+uid, "ok")
			}
			return c
		}
		deaths := 0
		for ; ; deaths++ {
			doomed := start("4001")
			doomed.do("doom "+strconv.Itoa(deaths), "ok")
			if doomed.send("lock a"); doomed.answer() == "ok" {
				doomed.do("unlock a", "ok")
				break
			}
			doomed.kill()
		}
		next := start("4002")
		next.do("try a", "ok")
		next.do("unlock a", "ok")
		next.do("sweep", "ok")
		if left := names(t, s.dir); deaths < 2 || len(left) > 1 || s.transient && len(left) > 0 {
			t.Errorf("after %d deaths and a sweep: %q", deaths, left)
		}
	}, Local, NFS)
}

func TestSecondUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("changing user needs root")
	}
	each(t, func(t *testing.T, s setup) {
		s.share(t)
		first, second := s.start(t), s.start(t)
		first.do("user 4001", "ok")
		second.do("user 4002", "ok")
		first.do("lock a", "ok")
		second.do("try a", "timeout")
		must(t, filepath.Walk(s.dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Mode() != 0o660 && info.Mode() != fs.ModeDir|fs.ModeSetgid|0o770 {
				t.Errorf("%s has mode %v", path, info.Mode())
			}
			return err
		}))
		first.kill()
		second.do("try a", "ok")
		second.do("unlock a", "ok")
	}, Local, NFS)
}

func TestPausedHolder(t *testing.T) {
	for _, first := range []string{"check a", "unlock a"} {
		each(t, func(t *testing.T, s setup) {
			patient := s
			s.lease = shortLease
			paused, successor := s.start(t), s.start(t)
			paused.do("lock a", "ok")
			must(t, paused.cmd.Process.Signal(syscall.SIGSTOP))
			successor.do("lock a", "ok")
			must(t, paused.cmd.Process.Signal(syscall.SIGCONT))
			paused.do(first, "lost")
			paused.send("unlock a")
			paused.answer()
			wantBusy(t, patient.locker(), "a", 0)
			successor.do("unlock a", "ok")
		}, NFS)
	}
}

func TestDirectoryReplacedUnderAWaiter(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		old, current := s.start(t), s.start(t)
		old.do("lock a", "ok")
		wantBusy(t, s.locker(), "a", 2*localTrust) // under Local, leaves a sleeper on the old file
		must(t, os.RemoveAll(s.dir))
		must(t, os.Mkdir(s.dir, 0o700))
		current.do("lock a", "ok")
		if s.mode == Local {
			old.do("check a", "lost")
		}

		waiter := lockLater(t.Context(), s.locker(), "a")
		if s.mode == Local && !s.transient {
			old.do("unlock a", "lost") // So a cache learns that a short write was not alone.
		} else {
			old.do("unlock a", "ok")
		}
		select {
		case got := <-waiter:
			t.Fatalf("the wait ended (%v) while the lock was held", got.err)
		case <-time.After(50 * time.Millisecond):
		}
		current.do("check a", "ok")
		current.do("unlock a", "ok")
		(<-waiter).release(t)
	}, Local, NFS)
}

func TestRemovedLeaseIsLost(t *testing.T) {
	s := newSetup(t, NFS, false)
	s.lease = shortLease
	lock := take(t, s.locker(), "a", 0)
	eventually(t, "the removal wins against renewals", func() bool { return os.RemoveAll(s.dir) == nil })
	eventually(t, "the holder notices", func() bool { return errors.Is(lock.Check(), ErrLost) })
	if err := lock.Unlock(); !errors.Is(err, ErrLost) {
		t.Errorf("Unlock: %v", err)
	}
}

func TestSomethingInTheWay(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		outside := t.TempDir()
		path := filepath.Join(s.dir, "a"+map[Mode]string{Local: localSuffix, NFS: nfsSuffix}[s.mode])
		for what, put := range map[string]func() error{
			"dangling link":     func() error { return os.Symlink(filepath.Join(outside, "x"), path) },
			"link to directory": func() error { return os.Symlink(outside, path) },
			"pipe":              func() error { return syscall.Mkfifo(path, 0o600) },
		} {
			must(t, put())
			if _, err := s.locker().Lock(t.Context(), "a", -1); err == nil || !strings.Contains(err.Error(), "out of the way") {
				t.Errorf("with a %s: %v", what, err)
			}
			wantSweep(t, s.locker(), false, nil, []string{filepath.Base(path)})
			must(t, os.Remove(path))
		}
		if made := names(t, outside); len(made) > 0 {
			t.Errorf("made %q outside", made)
		}
	}, Local, NFS)
}

func TestLinkedDirectory(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		root, outside := filepath.Dir(s.dir), t.TempDir()
		must(t, os.Mkdir(filepath.Join(outside, "keys"), 0o700))
		must(t, os.Symlink(outside, filepath.Join(root, "link")))
		for _, dir := range []string{"link", "link/keys"} {
			l := New(s.mode, filepath.Join(root, dir), Options{Root: root, Transient: s.transient})
			if _, err := l.Lock(t.Context(), "a", -1); err == nil || !strings.Contains(err.Error(), "real directory") {
				t.Errorf("in %s: %v", dir, err)
			}
		}
		if made := append(names(t, outside), names(t, filepath.Join(outside, "keys"))...); len(made) != 1 {
			t.Errorf("outside: %q", made)
		}
		// The root itself may be reached through a link.
		l := New(s.mode, filepath.Join(root, "link", "keys"), Options{Transient: s.transient})
		must(t, take(t, l, "a", 0).Unlock())
		// Nor is a lock that is already there taken through a link.
		if _, err := New(s.mode, filepath.Join(root, "link", "keys"), Options{Root: root}).Lock(t.Context(), "a", 0); err == nil {
			t.Error("a lock outside was taken")
		}
	}, Local, NFS)
}
