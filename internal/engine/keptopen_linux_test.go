package engine_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// inBurst runs f with a store that is in a burst, which lasts as time stands still.
func inBurst(t *testing.T, f func(t *testing.T, s *engine.Engine, put func(key string) error)) {
	synctest.Test(t, func(t *testing.T) {
		s, err := engine.Open(t.Context(), t.TempDir(), creating(func(*settings.Settings) {}, layout.Options{}))
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		put := func(key string) error {
			return s.Put(context.Background(), &entry.Header{Name: entry.Name{Key: key}}, []byte("v"), nil)
		}
		if err := errors.Join(put("a"), put("b")); err != nil {
			t.Fatal(err)
		}
		synctest.Wait()
		s.Root.FS.Release() // Without openat2 it has directories open.
		if n := openUnder(t, s.Root.Path); n != 2 {
			t.Fatalf("%d files are open in a burst, want only the lock's and the journal", n)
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
	inBurst(t, func(t *testing.T, s *engine.Engine, put func(string) error) {
		other := lockmode.New(lockmode.Local, s.Root.Abs(tree.Locks), lockmode.Options{})
		for _, replaced := range []bool{false, true} {
			if replaced {
				if err := os.Remove(s.Root.Abs(layout.LocalWriteLock)); err != nil {
					t.Fatal(err)
				}
			}
			l, err := other.Lock(context.Background(), "write", 0)
			if err != nil {
				t.Fatalf("the lock is held between writes: %v", err)
			}
			if err := put("c"); !errors.Is(err, lockmode.ErrTimeout) {
				t.Errorf("a write under another's lock (its file replaced: %v): %v", replaced, err)
			}
			if err := errors.Join(l.Unlock(), put("c")); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestBurstNoticesARemovedRoot(t *testing.T) {
	inBurst(t, func(t *testing.T, s *engine.Engine, put func(string) error) {
		if err := errors.Join(os.RemoveAll(s.Root.Path), put("c")); err != nil {
			t.Fatal(err)
		}
		if st, err := s.Root.Config().Journal.Peek(); err != nil || st.Totals.Entries != 1 {
			t.Errorf("the new journal has %+v, %v; want one entry", st.Totals, err)
		}
	})
}

func TestBurstEnds(t *testing.T) {
	for name, end := range map[string]func(*engine.Engine){
		"when idle": func(*engine.Engine) { time.Sleep(30 * time.Millisecond) },
		"at Close":  (*engine.Engine).Close,
	} {
		t.Run(name, func(t *testing.T) {
			inBurst(t, func(t *testing.T, s *engine.Engine, _ func(string) error) {
				if end(s); openUnder(t, s.Root.Path) != 0 {
					t.Error("files are still open")
				}
			})
		})
	}
}

// A journal that is kept open is not written once it has been moved or replaced.
func TestKeptJournalIsStillInPlace(t *testing.T) {
	for _, moved := range []string{".", tree.Index, tree.Journal(1)} {
		s := open(t, newDir(t), engine.Options{Resync: heal})
		time.Sleep(30 * time.Millisecond) // Only a directory that has lain still is trusted.
		outside := filepath.Join(t.TempDir(), "moved")
		journal, err := filepath.Rel(moved, tree.Journal(1))
		must(t, errors.Join(err, put(s, "a", "1"), put(s, "b", "2"), os.Rename(s.Root.Abs(moved), outside)))
		before, err := os.ReadFile(filepath.Join(outside, journal))
		must(t, errors.Join(err, put(s, "c", "3")))
		if after, err := os.ReadFile(filepath.Join(outside, journal)); err != nil || string(after) != string(before) {
			t.Errorf("after %q was moved, its journal went from %d to %d bytes, %v", moved, len(before), len(after), err)
		}
		_, err = s.SettledState(t.Context())
		must(t, err)
		wantTotals(t, s)
	}
}
