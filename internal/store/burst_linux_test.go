package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// inBurst runs f with a store that is in a burst, which lasts as time stands still.
func inBurst(t *testing.T, f func(t *testing.T, s *Store, put func(key string) error)) {
	synctest.Test(t, func(t *testing.T) {
		s, err := Open(t.TempDir(), Options{Create: func(*settings.Settings) {}})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		put := func(key string) error { return s.Put(&entry.Header{Name: entry.Name{Key: key}}, []byte("v"), nil) }
		if err := errors.Join(put("a"), put("b")); err != nil {
			t.Fatal(err)
		}
		if n := openUnder(t, s.Root()); n == 0 {
			t.Skip("this kernel has no openat2, and so no bursts")
		} else if n != 1 {
			t.Fatalf("%d files are open in a burst, want only the lock's", n)
		}
		f(t, s, put)
	})
}

func openUnder(t *testing.T, dir string) (n int) {
	links, err := filepath.Glob("/proc/self/fd/*")
	if err != nil {
		t.Fatal(err)
	}
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir+"/") {
			n++
		}
	}
	return n
}

func TestBurstSharesTheLockWithLockmode(t *testing.T) {
	inBurst(t, func(t *testing.T, s *Store, put func(string) error) {
		other := lockmode.New(lockmode.Local, s.Abs(tree.Locks), lockmode.Options{})
		for _, replaced := range []bool{false, true} {
			if replaced {
				if err := os.Remove(s.Abs(localWriteLock)); err != nil {
					t.Fatal(err)
				}
			}
			l, err := other.Lock(context.Background(), writeLock, 0)
			if err != nil {
				t.Fatalf("the lock is held between writes: %v", err)
			}
			if err := put("c"); !errors.Is(err, ErrLockTimeout) {
				t.Errorf("a write under another's lock (its file replaced: %v): %v", replaced, err)
			}
			if err := errors.Join(l.Unlock(), put("c")); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestBurstNoticesARemovedRoot(t *testing.T) {
	inBurst(t, func(t *testing.T, s *Store, put func(string) error) {
		if err := errors.Join(os.RemoveAll(s.Root()), put("c")); err != nil {
			t.Fatal(err)
		}
		if st, err := s.PeekState(); err != nil || st.Totals.Entries != 1 {
			t.Errorf("the new journal has %+v, %v; want one entry", st.Totals, err)
		}
	})
}

func TestBurstEnds(t *testing.T) {
	for name, end := range map[string]func(*Store){
		"when idle": func(*Store) { time.Sleep(3 * burstTime) },
		"at Close":  (*Store).Close,
	} {
		t.Run(name, func(t *testing.T) {
			inBurst(t, func(t *testing.T, s *Store, _ func(string) error) {
				if end(s); openUnder(t, s.Root()) != 0 {
					t.Error("files are still open")
				}
			})
		})
	}
}
