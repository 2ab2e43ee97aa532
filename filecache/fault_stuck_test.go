package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

// faultStuckFile has the nth file that is removed stay for good.
type faultStuckFile struct {
	mu      sync.Mutex
	n       int
	removed []string
	name    string
}

func (s *faultStuckFile) hook(c faultfs.Call) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.Op != "remove" {
		return nil
	}
	if s.name == "" && !slices.Contains(s.removed, c.Name) {
		if s.removed = append(s.removed, c.Name); len(s.removed) > s.n {
			s.name = c.Name
		}
	}
	if c.Name == s.name {
		return syscall.EPERM
	}
	return nil
}

func TestEachRemovalFailsForGood(t *testing.T) {
	scenarios := slices.DeleteFunc(faultScenarios(), func(s faultScenario) bool {
		return !slices.ContainsFunc([]string{"Set over", "evict", "sweep", "Delete", "Clear", "Configure a limit"}, func(name string) bool {
			return strings.HasPrefix(s.name, name) && !strings.Contains(s.name, "relaying")
		})
	})
	purge := faultScenario{name: "Purge", run: func(c *filecache.Cache) error { return errOf(c.Purge(t.Context())) }}
	scenarios = append(scenarios, faultSet("Fetch", "new", 100).fetched(), purge.after(func(t *testing.T, c *filecache.Cache) {
		faultMust(t, c.Set("expired", nil, filecache.ExpiresAt(time.Unix(1, 0))))
	}))
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			rig, n := faultNewRig(t, s), 0
			for rig.tryStuck(t, &faultStuckFile{n: n}) {
				n++
			}
			if n == 0 {
				t.Error("it removes nothing")
			}
		})
	}
}

func (s faultScenario) fetched() faultScenario {
	s.run = func(c *filecache.Cache) error {
		var r filecache.FetchResult
		_, err := c.Fetch(context.Background(), s.target, fetchValue(string(faultValue("new", 100))), filecache.Result(&r))
		return errors.Join(err, r.StoreErr)
	}
	return s
}

// tryStuck reports whether the operation came to the file that stays.
func (r *faultRig) tryStuck(t *testing.T, stuck *faultStuckFile) bool {
	dir := faultTempDir(t)
	faultCopy(t, r.template, dir)
	c := faultOpen(t, dir, stuck.hook, func() bool { return true })
	defer c.Close()
	err := r.run(c)
	stuck.mu.Lock()
	name := stuck.name
	stuck.n = 1 << 30
	stuck.mu.Unlock()

	// Only a caller who asked for that very entry to go hears of it.
	if asked := name != "" && strings.HasPrefix(r.name, "Delete"); asked != (err != nil) || asked && !errors.Is(err, syscall.EPERM) {
		t.Errorf("with %q stuck it gave %v", name, err)
	}
	for key, have := range faultRead(t, dir, r.changes) {
		if have != r.changes[key] && name != tree.Path(entry.Name{Key: key}.ID(), 0) {
			t.Errorf("with %q stuck, %s is %s, not %s", name, key, have, r.changes[key])
		}
	}
	set, err := c.Settings()
	faultMust(t, err)
	for i := range 2 * faultKeys {
		writer := c
		if i%2 == 1 { // A command knows nothing of the last one's troubles.
			writer = faultOpen(t, dir, stuck.hook, faultNever)
		}
		if faultMust(t, writer.Set(fmt.Sprint("later", i), make([]byte, faultSize))); writer != c {
			faultMust(t, writer.Close())
		}
		if s := faultCheckTotals(t, c); set.MaxEntries > 0 && s.Entries > set.MaxEntries || set.MaxSize > 0 && s.Bytes > set.MaxSize {
			t.Fatalf("with %q stuck, %+v is over the limits of %+v", name, s, set)
		}
	}
	faultMust(t, errors.Join(c.Resync(t.Context()), c.Close()))
	if _, _, bare := tree.ParseValue(path.Base(name)); bare { // Its entry has gone, so it is a leftover while it stays.
		c = faultOpen(t, dir, func(faultfs.Call) error { return nil }, faultNever)
		faultMust(t, errors.Join(c.Resync(t.Context()), c.Close()))
	}
	cachetest.Check(t, dir)
	return name != ""
}

func TestVictimsThatCannotBeRemoved(t *testing.T) {
	const n, free = 700, 10 // More are stuck than one hold removes, or a first window holds.
	var mu sync.Mutex
	stuck := map[string]bool{}
	var log strings.Builder
	c := faultOpen(t, t.TempDir(), func(call faultfs.Call) error {
		mu.Lock()
		defer mu.Unlock()
		if call.Op == "remove" && (stuck[path.Base(call.Name)] || stuck["all"]) {
			return syscall.EPERM
		}
		return nil
	}, faultNever, filecache.WithMaxEntries(n), filecache.WithDepth(1), filecache.WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
	defer cachetest.Check(t, c.Dir())
	defer c.Close()
	stick := func(name string, is bool) {
		mu.Lock()
		defer mu.Unlock()
		stuck[name] = is
	}
	keys := numberedKeys(n + 2*free)
	setKeys(t, c, keys[:n]...)
	for _, key := range keys[:n-free] {
		stick(filepath.Base(infoNow(t, c, key).Path), true)
	}
	setKeys(t, c, keys[n:]...)
	kept := slices.Concat(keys[:n-free], keys[n+free:])
	expectHeld(t, c, kept...)
	if s := faultCheckTotals(t, c); s.Evictions != 2*free || s.Writes != n+2*free || strings.Count(log.String(), "cannot be removed") != 1 {
		t.Errorf("got %+v, and the log %q", s, &log)
	}

	stick("all", true)
	expectErr(t, "Set with no victim left", c.Set("one more", nil), syscall.EPERM, "limits", "cannot be removed")
	expectHeld(t, c, kept...)
	mu.Lock()
	clear(stuck)
	mu.Unlock()
	setKeys(t, c, "one more")
	expectHeld(t, c, append(kept[1:], "one more")...)
}

// Neither removing the victim nor looking at it works.
func TestVictimInAShutDirectory(t *testing.T) {
	t.Parallel()
	shut := tree.Path(entry.Name{Key: "a"}.ID(), 2)
	first := cachetest.Open(t, filecache.WithMaxEntries(2))
	setKeys(t, first, "a", "b")
	c := faultOpen(t, first.Dir(), func(call faultfs.Call) error {
		if call.Name == shut {
			return syscall.EACCES
		}
		return nil
	}, faultNever)
	setKeys(t, c, "c", "d", "e")
	faultMust(t, errors.Join(c.Delete("d"), c.Close()))
	faultCheckTotals(t, first)
}

func TestFsckAndDepthChangeGetPastAFileThatIsStuck(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	first := openInChild(t, dir, filecache.WithDepth(0))
	setKeys(t, first, "stuck", "free")
	id := entry.Name{Key: "stuck"}.ID()
	c := faultOpen(t, dir, func(call faultfs.Call) error {
		if path.Base(call.Name) == id.String() && (call.Op == "remove" || call.Op == "rename") {
			return syscall.EPERM
		}
		return nil
	}, func() bool { return true })
	faultMust(t, errors.Join(c.Configure(t.Context(), filecache.WithDepth(1)), c.Resync(t.Context())))
	expectValue(t, c, "free", "free")
	expectKeys(t, c, filecache.Query{}, "free")
	faultMust(t, errors.Join(c.Close(), first.Resync(t.Context())))
	expectHeld(t, first, "free", "stuck")
	cachetest.Check(t, dir)
}

func TestHealingGetsPastWhatItCannotSweep(t *testing.T) {
	t.Parallel()
	h := healNew(t, 5, filecache.WithMaxEntries(5))
	healRemove(tree.Index)(h)
	c := faultOpen(t, h.dir, func(call faultfs.Call) error {
		if call.Op == "list" && (call.Name == tree.Loads || call.Name == tree.Trash) {
			return syscall.EACCES
		}
		return nil
	}, func() bool { return true })
	h.must(errors.Join(healSet(c, 5), healHolds(c, 1, 6), c.Resync(t.Context()), c.Close()))
}
