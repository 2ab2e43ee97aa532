package lockmode

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func wantSweep(t *testing.T, l Locker, dryRun bool, wantDead, wantForeign []string) {
	t.Helper()
	dead, foreign, err := l.Sweep(dryRun)
	if err != nil || !slices.Equal(dead, wantDead) || !slices.Equal(foreign, wantForeign) {
		t.Fatalf("Sweep(%v) = %q, %q, %v; want %q, %q", dryRun, dead, foreign, err, wantDead, wantForeign)
	}
}

func TestSweep(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, living, dying := s.locker(), s.start(t), s.start(t)
		defer take(t, l, "mine", 0).Unlock() //nolint:errcheck // It only has to be held.
		living.do("lock living", "ok")
		dying.do("lock dying", "ok")
		dying.kill()
		must(t, os.Mkdir(filepath.Join(s.dir, "keys"), 0o700))
		foreign := []string{"README", "x.lock", "x.new"}
		for _, name := range append(foreign, ".nfs0001") {
			must(t, os.WriteFile(filepath.Join(s.dir, name), nil, 0o600))
		}
		var dead []string
		if s.mode == NFS {
			dead = []string{"dying.lock"}
		} else if s.transient {
			dead = []string{"dying.flock"}
		}

		wantSweep(t, l, true, dead, foreign)
		converted := s
		converted.mode = None
		wantSweep(t, converted.locker(), false, dead, foreign)
		wantSweep(t, l, true, nil, foreign)
		wantBusy(t, l, "living", 0)
		living.do("try mine", "timeout")

		s.dir += "-missing"
		wantSweep(t, s.locker(), false, nil, nil)
	}, Local, NFS)
}

func TestSweepOfAnotherHostsLock(t *testing.T) {
	s := newSetup(t, NFS, true)
	s.lease = shortLease
	s.plant(t, heldBaton(1, elsewhere(t)).file)
	wantSweep(t, s.locker(), true, nil, nil)
	if notes := s.state().notes; len(notes) > 0 {
		t.Errorf("a dry run wrote %v", notes)
	}
	wantSweep(t, s.locker(), false, nil, nil)
	time.Sleep(s.lease)
	wantSweep(t, s.locker(), false, []string{"a.lock"}, nil)
	if left := names(t, s.dir); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestSweepOfDrafts(t *testing.T) {
	s := newSetup(t, NFS, false)
	draft := func(tok token, age time.Duration) string {
		path := filepath.Join(s.dir, tok.String()+draftSuffix)
		must(t, os.Mkdir(path, 0o700))
		must(t, os.WriteFile(filepath.Join(path, heldBaton(1, tok).file), nil, 0o600))
		must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
		return filepath.Base(path)
	}
	draft(newToken(), 2*draftAge)
	draft(elsewhere(t), 0)
	old := draft(elsewhere(t), 2*draftAge)
	wantSweep(t, s.locker(), false, []string{old}, nil)
	if left := names(t, s.dir); len(left) != 2 || slices.Contains(left, old) {
		t.Errorf("left: %q", left)
	}
}

func TestSweepBesideLockers(t *testing.T) {
	for _, mode := range []Mode{Local, NFS} {
		s := newSetup(t, mode, true)
		a, b := s.start(t), s.start(t)
		a.send("count 60")
		b.send("count 60")
		answers := make(chan string, 1)
		go func() { answers <- a.answer() + b.answer() }()
		for len(answers) == 0 {
			_, _, err := s.locker().Sweep(false)
			must(t, err)
		}
		if got, n := <-answers, counted(s.dir); got != "okok" || n != 120 {
			t.Errorf("%v: answers %s, counted %d of 120", mode, got, n)
		}
	}
}

// Between two steps of a live process, a Transient lock exists and is not held.
func TestSweepSparesALockBetweenTwoSteps(t *testing.T) {
	for _, mode := range []Mode{Local, NFS} {
		for _, dryRun := range []bool{true, false} {
			s := newSetup(t, mode, true)
			if mode == NFS {
				s.plant(t, freeBaton().file)
			} else {
				must(t, os.WriteFile(filepath.Join(s.dir, "a"+localSuffix), nil, 0o600))
			}
			l := s.locker()
			l.pause = func(time.Duration) { must(t, take(t, l, "a", 0).Unlock()) }
			wantSweep(t, l, dryRun, nil, nil)
		}
	}
}
