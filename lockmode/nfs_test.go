package lockmode

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/internal/system/owner"
)

// elsewhere returns a token of a process on another host.
func elsewhere(t testing.TB) token {
	id, err := owner.Parse("far-0000000000000001-00000001-7-1")
	must(t, err)
	tok := newToken()
	tok.owner = id
	return tok
}

// plant puts a file in the directory of the lock "a".
func (s setup) plant(t testing.TB, file string) string {
	path := filepath.Join(s.dir, "a"+nfsSuffix, file)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, nil, 0o600))
	return path
}

// state lists the directory of the lock "a".
func (s setup) state() lockState {
	parent, err := s.locker().openDir()
	if err != nil {
		return lockState{}
	}
	defer parent.close()
	dir, err := parent.open("a" + nfsSuffix)
	if err != nil {
		return lockState{}
	}
	defer dir.close()
	state, _ := readState(dir)
	return state
}

func TestLeaseOfAnotherHost(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		// Neither an old nor a future timestamp is taken as evidence.
		baton := s.plant(t, heldBaton(1, elsewhere(t)).file)
		must(t, os.Chtimes(baton, time.Time{}, time.Now().AddDate(-1, 0, 0)))
		_, err := s.locker().Lock(t.Context(), "a", 20*time.Millisecond)
		if !errors.Is(err, ErrTimeout) || !strings.Contains(err.Error(), "process 7 on far") {
			t.Fatalf("within the lease: %v", err)
		}
		must(t, os.Chtimes(baton, time.Time{}, time.Now().AddDate(1, 0, 0)))
		s.lease = shortLease
		must(t, take(t, s.locker(), "a", forever).Unlock())
	}, NFS)
}

func TestShortLivedWaitersAddUp(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		s.lease = shortLease
		s.plant(t, heldBaton(1, elsewhere(t)).file)
		first := s.start(t)
		first.do("try a", "timeout")
		first.kill()
		time.Sleep(s.lease)
		if owner.Boot() == 0 {
			t.Skip("processes on this system cannot tell that they share a clock")
		}
		s.start(t).do("try a", "ok")
		if notes := s.state().notes; len(notes) > 0 {
			t.Errorf("notes remain: %v", notes)
		}
	}, NFS)
}

func TestNotesThatProveNothing(t *testing.T) {
	s := newSetup(t, NFS, false)
	holder := elsewhere(t)
	baton, longAgo := heldBaton(2, holder), owner.Uptime()-2*s.lease
	s.plant(t, baton.file)
	s.plant(t, newNote(heldBaton(1, holder), longAgo).file)
	s.plant(t, fmt.Sprintf(noteFormat, baton.digest(), owner.Clock()+1, int64(longAgo)))
	wantBusy(t, s.locker(), "a", 0)
	wantBusy(t, s.locker(), "a", 0)
	if notes := s.state().notes; len(notes) != 2 {
		t.Errorf("want a note for each clock, got %v", notes)
	}
}

func TestOneTakesOver(t *testing.T) {
	s := newSetup(t, NFS, false)
	var children []*child
	for range 4 {
		children = append(children, s.start(t))
	}
	for round := range 20 {
		must(t, os.RemoveAll(filepath.Join(s.dir, "a"+nfsSuffix)))
		baton := heldBaton(1, elsewhere(t))
		s.plant(t, baton.file)
		s.plant(t, newNote(baton, owner.Uptime()-s.lease).file)
		for _, c := range children {
			c.send("try a")
		}
		var winners []*child
		for _, c := range children {
			if c.answer() == "ok" {
				winners = append(winners, c)
			}
		}
		if len(winners) != 1 {
			t.Fatalf("round %d has %d winners", round, len(winners))
		}
		winners[0].do("unlock a", "ok")
	}
}

func TestRenewalBeatsATakeover(t *testing.T) {
	s := newSetup(t, NFS, false)
	holder := elsewhere(t)
	old := s.plant(t, heldBaton(1, holder).file)
	s.plant(t, newNote(heldBaton(1, holder), owner.Uptime()-s.lease).file)
	l, renewed := s.locker(), false
	l.rename = func(d directory, from, to string) error {
		renewed = true
		must(t, os.Rename(old, filepath.Join(d.path, heldBaton(2, holder).file)))
		return d.rename(from, to)
	}
	wantBusy(t, l, "a", 0)
	if !renewed {
		t.Error("no takeover was tried")
	}
}

func TestHolderKeepsItsLease(t *testing.T) {
	s := newSetup(t, NFS, false)
	s.lease = shortLease
	lock := take(t, s.locker(), "a", 0)
	eventually(t, "renewals for more than a lease", func() bool {
		batons := s.state().batons
		return len(batons) == 1 && batons[0].number > beatsPerLease+2
	})
	must(t, lock.Check())
	must(t, lock.Unlock())
}

func TestCheckDoesNoIOWhileFresh(t *testing.T) {
	l := newSetup(t, NFS, false).locker()
	var renames int
	var fault error
	l.rename = func(d directory, from, to string) error {
		if renames++; fault != nil {
			return fault
		}
		return d.rename(from, to)
	}
	lock := take(t, l, "a", 0)
	must(t, lock.Check())
	if renames != 1 {
		t.Errorf("%d renames to take and check", renames)
	}

	lock.(*held).file.(*lease).renewed.Add(-int64(l.lease))
	fault = syscall.EIO
	if err := lock.Check(); !errors.Is(err, ErrLost) || !errors.Is(err, fault) {
		t.Errorf("Check of an old lease with no server: %v", err)
	}
	fault = nil // and nobody took the lock meanwhile
	must(t, lock.Check())
	must(t, lock.Unlock())
}

func TestLostReplies(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, other := s.locker(), s.start(t)
		var calls atomic.Int32
		for lose := range int32(5) {
			calls.Store(0)
			l.rename = func(d directory, from, to string) error {
				if calls.Add(1) == lose+1 {
					must(t, d.rename(from, to)) // and the client sends it again
				}
				return d.rename(from, to)
			}
			must(t, os.RemoveAll(filepath.Join(s.dir, "a"+nfsSuffix)))
			for range 2 {
				lock := take(t, l, "a", 0)
				lock.(*held).file.(*lease).renewed.Add(-int64(l.lease))
				must(t, lock.Check())
				other.do("try a", "timeout")
				must(t, lock.Unlock())
			}
			other.do("try a", "ok")
			other.do("unlock a", "ok")
		}
	}, NFS)
}

func TestWaitersGoInTurn(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, waiter := s.locker(), s.start(t)
		lock := take(t, l, "a", 0)
		waiter.send("lock a")
		eventually(t, "the waiter takes a ticket", func() bool { return len(s.state().tickets) == 1 })
		var wg sync.WaitGroup
		var served atomic.Bool
		wg.Go(func() {
			served.Store(waiter.answer() == "ok")
			waiter.send("unlock a")
		})
		start := time.Now()
		must(t, lock.Unlock())
		lock = take(t, l, "a", forever)
		if !served.Load() && time.Since(start) < turnLength {
			t.Error("the holder got the lock back ahead of the waiter")
		}
		must(t, lock.Unlock())
		wg.Wait()
	}, NFS)
}

func TestWaiterThatVanished(t *testing.T) {
	t.Parallel()
	s := newSetup(t, NFS, false)
	s.plant(t, freeBaton().file)
	s.plant(t, newClaim("wait", 0, elsewhere(t)).file)
	must(t, take(t, s.locker(), "a", 0).Unlock())
	must(t, take(t, s.locker(), "a", forever).Unlock())
	if tickets := s.state().tickets; len(tickets) > 0 {
		t.Errorf("tickets remain: %v", tickets)
	}
}

func TestTamperedLockDirectory(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, other := s.locker(), s.start(t)
		exclusive := func() {
			t.Helper()
			lock := take(t, l, "a", 0)
			other.do("try a", "timeout")
			must(t, lock.Unlock())
			must(t, os.RemoveAll(filepath.Join(s.dir, "a"+nfsSuffix)))
		}
		s.plant(t, newClaim("wait", 0, elsewhere(t)).file) // and no baton
		exclusive()

		s.plant(t, freeBaton().file)
		s.plant(t, freeBaton().file)
		exclusive()

		other.do("lock a", "ok")
		s.plant(t, freeBaton().file)
		wantBusy(t, l, "a", 0)
		other.do("unlock a", "ok")
		exclusive()

		stray := s.plant(t, "notes.txt")
		if _, err := l.Lock(t.Context(), "a", forever); err == nil || !strings.Contains(err.Error(), "notes.txt") {
			t.Errorf("with a stray file and no baton: %v", err)
		}
		if _, err := os.Stat(stray); errors.Is(err, fs.ErrNotExist) {
			t.Error("the stray file was removed")
		}
	}, NFS)
}
