//go:build linux

package nfstest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/lockmode"
)

// Lock takes the lock Key, under the name that a cache in the directory would use.
func (w *Worker) Lock(a Args, _ *Reply) (err error) {
	locker := lockmode.New(lockmode.NFS, filepath.Join(w.dir, "locks"), lockmode.Options{Transient: a.Transient})
	w.lock, err = locker.Lock(context.Background(), a.Key, a.Timeout)
	return err
}

func (w *Worker) CheckLock(Args, *Reply) error { return w.lock.Check() }

func (w *Worker) Unlock(Args, *Reply) error { return w.lock.Unlock() }

// Contend takes a lock N times, and counts how often it found another inside.
// Value is a path outside NFS, which all the guest's processes see alike.
func (w *Worker) Contend(a Args, r *Reply) error {
	for range a.N {
		if err := w.Lock(a, r); err != nil {
			return err
		}
		alone := os.Mkdir(a.Value, 0o700) == nil
		time.Sleep(5 * time.Millisecond)
		var err error
		if alone {
			err = os.Remove(a.Value)
		} else {
			r.N++
		}
		if err := errors.Join(err, w.lock.Check(), w.lock.Unlock()); err != nil {
			return err
		}
	}
	return nil
}

func newLockShare(t *testing.T) share {
	s := newShare(t)
	must(t, os.MkdirAll(s.onServer("locks"), 0o700))
	return s
}

func TestExclusion(t *testing.T) {
	for _, transient := range []bool{false, true} {
		t.Run(fmt.Sprint("transient=", transient), func(t *testing.T) {
			s := newLockShare(t)
			var workers []*process
			for _, host := range twoEach {
				workers = append(workers, s.start(host))
			}
			args := Args{Key: "k", Value: filepath.Join(t.TempDir(), "inside"), N: rounds(10, 50), Timeout: forever, Transient: transient}
			for _, reply := range together(workers, "Contend", args) {
				if reply.N > 0 {
					t.Errorf("two processes held the lock at once, in %d of %d rounds", reply.N, args.N)
				}
			}
			if left, err := os.ReadDir(s.onServer("locks")); err != nil || transient && len(left) > 0 {
				t.Errorf("left behind: %v, %v", left, err)
			}
		})
	}
}

// A client's caches never make a free lock look taken, or the reverse.
func TestHandOver(t *testing.T) {
	s := newLockShare(t)
	a, b := s.start("a"), s.start("b")
	for _, try := range []Args{{Key: "lasting"}, {Key: "transient", Transient: true}} {
		for range rounds(2, 20) {
			a.do("Lock", try)
			b.fails("Lock", try, "on client-a")
			a.do("Unlock", Args{})
			b.do("Lock", try)
			a.fails("Lock", try, "on client-b")
			b.do("Unlock", Args{})
		}
	}
}

func TestLongHolderKeepsItsLock(t *testing.T) {
	s := newLockShare(t)
	t.Parallel()
	a, b := s.start("a"), s.start("b")
	a.do("Lock", Args{Key: "k"})
	b.fails("Lock", Args{Key: "k", Timeout: lease * 3 / 2}, lockmode.ErrTimeout.Error())
	a.do("CheckLock", Args{})
	a.do("Unlock", Args{})
}

func TestStoppedHolderLosesItsLock(t *testing.T) {
	s := newLockShare(t)
	t.Parallel()
	a, b := s.start("a"), s.start("b")
	a.do("Lock", Args{Key: "k"})
	a.signal(syscall.SIGSTOP)
	b.do("Lock", Args{Key: "k", Timeout: forever})
	a.signal(syscall.SIGCONT)
	a.fails("CheckLock", Args{}, lockmode.ErrLost.Error())
	a.fails("Unlock", Args{}, lockmode.ErrLost.Error())
	a.fails("Lock", Args{Key: "k"}, "on client-b")
	b.do("Unlock", Args{})
}
