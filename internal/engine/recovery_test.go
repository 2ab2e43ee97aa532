package engine_test

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// ext4 commits every directory with any sync, so a power cut on it would not
// show one that was left out.
func TestSyncCoversTheFileAndEachDirectory(t *testing.T) {
	var calls []string
	s := open(t, newDir(t), engine.Options{Sync: true, Options: through(func(c faultfs.Call) error {
		if op := strings.TrimSuffix(c.Op, " ahead"); slices.Contains([]string{"sync", "syncdir", "rename", "remove"}, op) {
			calls = append(calls, op+" "+c.Name)
		}
		return nil
	})})
	want := func(err error, depth int, first ...string) {
		t.Helper()
		for dir := tree.Path(name("k").ID(), depth); dir != "."; {
			dir = path.Dir(dir)
			first = append(first, "syncdir "+dir)
		}
		if err != nil || !slices.EqualFunc(slices.Compact(calls), first, strings.HasPrefix) {
			t.Errorf("got %q, %v; want %q", calls, err, first)
		}
		calls = nil
	}
	calls = nil
	want(put(s, "k", "v"), 2, "sync tmp/", "rename data/")
	must(t, s.Configure(t.Context(), func(s *settings.Settings) { s.Depth = 0 }))
	calls = nil
	want(s.Delete(t.Context(), name("k").ID()), 2, "rename data/", "remove data/") // It lay at the old depth.
	must(t, heal(t.Context(), s.Root.Path))
}

func TestBusyReadersDoNotHoldUpEviction(t *testing.T) {
	const mostFrames = 10
	var s atomic.Pointer[engine.Engine]
	var frames atomic.Int64
	s.Store(open(t, newDir(t), creating(
		func(s *settings.Settings) { s.MaxEntries = 1 },
		through(func(c faultfs.Call) error {
			// The only victim is read again whenever its last use is recorded.
			if s := s.Load(); s != nil && c.Op == "write" && tree.IsIndexFile(c.Name) && frames.Add(1) < 10*mostFrames {
				s.Hit(name("hot").ID())
			}
			return nil
		}),
	)))
	must(t, errors.Join(put(s.Load(), "hot", "1"), put(s.Load(), "new", "2")))
	if n := frames.Load(); n > mostFrames {
		t.Errorf("two writes wrote to the journal %d times", n)
	}
}

// A removal that the journal has no room for must not be forgotten, also when a
// fold has left the journal between two segments.
func TestDeleteWithNoRoomInTheJournal(t *testing.T) {
	for room := range 3 { // for so many more frames
		var frames atomic.Int64
		var full atomic.Bool
		s := open(t, newDir(t), engine.Options{Options: through(func(c faultfs.Call) error {
			if full.Load() && c.Effect == faultfs.Grows && frames.Add(1) > int64(room) {
				return syscall.ENOSPC
			}
			return nil
		})})
		must(t, errors.Join(put(s, "a", "1"), put(s, "b", "2")))
		full.Store(true)
		if err := s.Fold(t.Context()); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("with room for %d frames the fold gave %v", room, err)
		}
		must(t, s.Delete(t.Context(), name("a").ID()))
		next := open(t, s.Root.Path, engine.Options{})
		if st, err := next.State(t.Context()); err != nil || !st.Has(journal.ResyncDue) || get(t, next, "a") != "" {
			t.Errorf("with room for %d frames the next handle sees %+v, %v", room, st, err)
		}
		must(t, heal(t.Context(), s.Root.Path))
		wantTotals(t, next)
	}
}

// More victims than one hold of the lock removes, and more than one window of
// the heap holds, go in their exact order.
func TestLongEviction(t *testing.T) {
	t.Parallel()
	const entries, kept = 1300, 100
	s := open(t, newDir(t), creating(func(s *settings.Settings) { s.MaxSize, s.Depth = entries, 0 }, layout.Options{}))
	for i := range entries {
		if must(t, put(s, fmt.Sprint(i), "x")); i == entries-2*kept {
			must(t, s.Fold(t.Context()))
		}
	}
	s.Hit(name("1").ID())
	must(t, put(s, "0", strings.Repeat("x", entries-kept)))
	for i := range entries {
		if have, want := get(t, s, fmt.Sprint(i)) != "", i <= 1 || i > entries-kept; have != want {
			t.Errorf("entry %d is there: %v", i, have)
		}
	}
	wantTotals(t, s)
}

// After a power cut the index may lack an entry that is to be deleted.
func TestDeleteAllWaitsOutASlowResync(t *testing.T) {
	type caller struct{}
	ctx := context.WithValue(t.Context(), caller{}, true)
	s := open(t, newDir(t), engine.Options{Resync: func(given context.Context, root string) error {
		if _, limited := given.Deadline(); limited || given.Value(caller{}) == nil { // It outlasts any time limit, and nothing else gets to it.
			return context.DeadlineExceeded
		}
		return heal(given, root)
	}})
	must(t, put(s, "k", "v", "tag"))
	must(t, s.Write(context.Background(), func(tx *txn.Tx) error {
		tx.State.AskResync(0)
		return tx.Apply([]txn.Change{{ID: name("k").ID(), Old: tx.State.Totals, IndexOnly: true}})
	}))
	if n, err := s.DeleteAll(ctx, query.Filter{Tag: "tag"}); n != 1 || err != nil || get(t, s, "k") != "" {
		t.Errorf("%d entries were removed, %v", n, err)
	}
}

// Windows refuses that while any entry is being streamed.
func TestClearWhenTheTreeCannotBeRenamed(t *testing.T) {
	var refused atomic.Bool
	s := open(t, newDir(t), engine.Options{Resync: heal, Options: through(func(c faultfs.Call) error {
		if c.Op == "rename" && strings.HasPrefix(c.Name, tree.Trash) {
			refused.Store(true)
			return syscall.EACCES
		}
		return nil
	})})
	must(t, errors.Join(put(s, "a", "1"), put(s, "b", "22"), s.Clear(t.Context())))
	if !refused.Load() || get(t, s, "a")+get(t, s, "b") != "" {
		t.Errorf("refused: %v; a is %q and b is %q", refused.Load(), get(t, s, "a"), get(t, s, "b"))
	}
	must(t, put(s, "c", "333"))
	_, err := s.SettledState(t.Context())
	must(t, err)
	wantTotals(t, s)
}

// The writer takes a lock that is not the cache's, finds the journal's end, and
// is paused until that lock is the cache's again.
func TestLockModeChangesAndChangesBackUnderAWriter(t *testing.T) {
	dir := newDir(t)
	other := open(t, dir, engine.Options{})
	var armed atomic.Bool
	s := open(t, dir, engine.Options{Options: through(func(c faultfs.Call) error {
		if c.Op == "open" && c.Name == settings.FileName && armed.Swap(false) {
			must(t, put(other, "meanwhile", "22"))
			ctx, cancel := context.WithCancel(t.Context())
			// It ends by evicting, for which it would wait for the paused writer.
			changes := 0
			_ = other.Configure(ctx, func(s *settings.Settings) {
				if s.Lock, changes = lockmode.Local, changes+1; changes == 2 {
					cancel()
				}
			})
		}
		return nil
	})})
	must(t, put(s, "k", "1"))
	must(t, other.Configure(t.Context(), func(s *settings.Settings) { s.Lock = lockmode.NFS }))
	armed.Store(true)
	must(t, s.Delete(t.Context(), name("k").ID()))
	if set, err := s.Root.Current(); err != nil || set.Lock != lockmode.Local {
		t.Fatalf("the lock mode is %v, %v", set.Lock, err)
	}
	wantTotals(t, s)
}
