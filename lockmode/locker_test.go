package lockmode

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestGoroutinesExcludeEachOther(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 10 {
					if err := increment(s.locker(), s.dir); err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		if n := counted(s.dir); n != 80 {
			t.Errorf("counted %d, want 80", n)
		}
	}, None, Local, NFS)
}

func TestProcessesExcludeEachOther(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		var children []*child
		for range 4 {
			children = append(children, s.start(t))
		}
		for _, c := range children {
			c.send("count 60")
		}
		for _, c := range children {
			c.want("ok")
		}
		if n := counted(s.dir); n != 240 {
			t.Errorf("counted %d, want 240", n)
		}
		if left := names(t, s.dir); s.transient && len(left) > 0 || !s.transient && len(left) != 1 {
			t.Errorf("left behind: %q", left)
		}
	}, Local, NFS)
}

func TestWaitingForAGoroutine(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		synctest.Test(t, func(t *testing.T) {
			l := s.locker()
			first := take(t, l, "a", 0)
			must(t, take(t, l, "b", 0).Unlock())
			for _, timeout := range []time.Duration{0, time.Second} {
				start := time.Now()
				wantBusy(t, s.locker(), "a", timeout)
				if waited := time.Since(start); waited != timeout {
					t.Errorf("waited %v with a timeout of %v", waited, timeout)
				}
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			if _, err := l.Lock(ctx, "a", -1); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("with no timeout: %v", err)
			}

			var queue []<-chan outcome
			for range 3 {
				queue = append(queue, lockLater(t.Context(), l, "a"))
				synctest.Wait()
			}
			must(t, first.Unlock())
			for _, next := range queue { // in any other order, one would time out
				(<-next).release(t)
			}
		})
	}, None, Local, NFS)
}

func TestWaitingForAProcess(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, holder := s.locker(), s.start(t)
		holder.do("lock a", "ok")
		wantBusy(t, l, "a", 0)
		wantBusy(t, l, "a", 10*time.Millisecond)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		if _, err := l.Lock(ctx, "a", -1); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("with no timeout: %v", err)
		}

		// Those who gave up do not end up holding the lock.
		holder.do("unlock a", "ok")
		holder.do("lock a", "ok")

		waiter := lockLater(t.Context(), l, "a")
		holder.do("unlock a", "ok")
		got := <-waiter
		must(t, got.err)
		holder.do("try a", "timeout")
		got.release(t)
	}, Local, NFS)
}

func TestKilledHolder(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		holder := s.start(t)
		holder.do("lock a", "ok")
		holder.do("lock b", "ok")
		waiter := lockLater(t.Context(), s.locker(), "a")
		holder.kill()
		(<-waiter).release(t)
		must(t, take(t, s.locker(), "b", 0).Unlock())
	}, Local, NFS)
}

func TestHolderKilledAtAnyStep(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l := s.locker()
		for i := range 8 {
			c, before := s.start(t), counted(s.dir)
			c.send("count 1000000")
			eventually(t, "the child counts", func() bool { return counted(s.dir) > before })
			time.Sleep(time.Duration(i) * 170 * time.Microsecond)
			c.kill()
			must(t, take(t, l, "counter", 0).Unlock())
		}
		_, foreign, err := l.Sweep(false)
		must(t, err)
		if left := names(t, s.dir); len(foreign) > 0 || s.transient && len(left) > 0 || len(left) > 1 {
			t.Errorf("after a sweep: %q, foreign %q", left, foreign)
		}
	}, Local, NFS)
}

func TestUnlockTwice(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l := s.locker()
		first := take(t, l, "a", 0)
		must(t, first.Check())
		must(t, first.Unlock())
		second := take(t, l, "a", 0)
		must(t, first.Unlock())
		if err := first.Check(); !errors.Is(err, ErrLost) {
			t.Errorf("Check after Unlock: %v", err)
		}
		wantBusy(t, l, "a", 0)
		must(t, second.Unlock())
	}, None, Local, NFS)
}

func TestModesDoNotShareLocks(t *testing.T) {
	dir := t.TempDir()
	for _, mode := range []Mode{None, Local, NFS} {
		defer take(t, New(mode, dir, Options{}), "write", 0).Unlock() //nolint:errcheck // It only has to be held.
	}
	if got := fmt.Sprint(names(t, dir)); got != "[write.flock write.lock]" {
		t.Errorf("files: %s", got)
	}
}

func TestNamesAreForgotten(t *testing.T) {
	for _, mode := range []Mode{None, Local, NFS} {
		s := newSetup(t, mode, true)
		l := s.locker()
		for i := range 50 {
			lock := take(t, l, fmt.Sprint(i), 0)
			wantBusy(t, l, fmt.Sprint(i), 0)
			must(t, lock.Unlock())
		}
		gates.mu.Lock()
		for key := range gates.entered {
			if key.dir == s.dir {
				t.Errorf("%v remembers %q", mode, key.name)
			}
		}
		gates.mu.Unlock()
		if left := names(t, s.dir); len(left) > 0 {
			t.Errorf("%v left %q", mode, left)
		}
	}
}

func TestBadRequests(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l := s.locker()
		for _, name := range []string{"", ".", "..", "../x", "a/b", `a\b`, "a\x00", "é", ".nfs1", strings.Repeat("x", maxName+1)} {
			if _, err := l.Lock(t.Context(), name, 0); err == nil || !strings.Contains(err.Error(), "bad lock name") {
				t.Errorf("Lock(%q): %v", name, err)
			}
		}
		must(t, take(t, l, strings.Repeat("x", maxName), 0).Unlock())

		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := l.Lock(ctx, "a", 0); !errors.Is(err, context.Canceled) {
			t.Errorf("with an ended context: %v", err)
		}

		must(t, os.RemoveAll(s.dir))
		if s.mode != None {
			if _, err := l.Lock(t.Context(), "a", -1); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("with no directory: %v", err)
			}
			must(t, os.Mkdir(s.dir, 0o700))
		}
		must(t, take(t, l, "a", 0).Unlock())
	}, None, Local, NFS)
}

func TestPrepareFails(t *testing.T) {
	each(t, func(t *testing.T, s setup) {
		l, refusal := s.locker(), errors.New("refused")
		l.Prepare = func(*os.File) error { return refusal }
		if _, err := l.Lock(t.Context(), "a", forever); !errors.Is(err, refusal) {
			t.Errorf("Lock: %v", err)
		}
		if left := names(t, s.dir); len(left) > 0 {
			t.Errorf("left behind: %q", left)
		}
	}, Local, NFS)
}

func BenchmarkUncontended(b *testing.B) {
	for _, mode := range []Mode{None, Local, NFS} {
		b.Run(mode.String(), func(b *testing.B) {
			l, ctx := newSetup(b, mode, false).locker(), b.Context()
			b.ReportAllocs()
			for b.Loop() {
				lock, err := l.Lock(ctx, "write", forever)
				if err != nil || lock.Unlock() != nil {
					b.Fatal("cannot lock and unlock: ", err)
				}
			}
		})
	}
}
