package filecache_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

// faultEarlierBoot has the cache seem on another device, which is to the next
// handle as if the system had restarted since.
type faultEarlierBoot struct{ fsys.FS }

func (e faultEarlierBoot) Stat(name string) (fsys.Info, error) {
	info, err := e.FS.Stat(name)
	if name == "." {
		info.Device ^= 1
	}
	return info, err
}

var faultIndexFiles = [...]string{tree.Database, tree.Journal(0), tree.Journal(1)}

// faultIndex is the content of faultIndexFiles.
type faultIndex [len(faultIndexFiles)]string

// faultHistory leaves in dir a cache of an earlier boot. It returns every state
// that its index went through, and what it holds in the end.
func faultHistory(t *testing.T, dir string) (history []faultIndex, final faultContents) {
	var recording atomic.Bool
	var mu sync.Mutex // A fold has the sweep run in the background.
	record := func(faultfs.Call) error {
		mu.Lock()
		defer mu.Unlock()
		var now faultIndex
		for i, name := range faultIndexFiles {
			data, _ := os.ReadFile(filepath.Join(dir, name)) // They are there once recording is set.
			now[i] = string(data)
		}
		if recording.Load() && !slices.Contains(history, now) {
			history = append(history, now)
		}
		return nil
	}
	newFS := func(root string) fsys.FS { return faultfs.Wrap(faultEarlierBoot{fsys.New(root)}, record) }
	c, err := filecache.OpenOn(dir, newFS, faultNever, filecache.WithDepth(0), filecache.WithSync())
	faultMust(t, err)
	recording.Store(true)
	set := func(key string, opts ...filecache.SetOption) error { return c.Set(key, []byte(key), opts...) }
	fold := func() error { return filecache.EngineOf(c).Fold(t.Context()) }
	faultMust(t, errors.Join(
		set("cleared"), c.Clear(t.Context()),
		set("revived", filecache.ExpiresAt(time.Unix(1, 0))), fold(),
		set("revived"), set("deleted"), fold(),
		c.Delete("deleted"), set("tagged", filecache.Tags("t")), fold(),
		set("last"), c.Close(),
	))
	final = faultContents{"cleared": faultGone, "deleted": faultGone}
	for _, key := range []string{"revived", "tagged", "last"} {
		final[key] = faultDescribe([]byte(key), time.Time{})
	}
	return history, final
}

// TestIndexOfAnyAgeAfterAPowerCut has the tree survive, as it does WithSync,
// and each file of the index fall back to some earlier state of its own.
func TestIndexOfAnyAgeAfterAPowerCut(t *testing.T) {
	t.Parallel()
	template := faultTempDir(t)
	history, want := faultHistory(t, template)
	states := slices.Clone(history)
	random := rand.New(rand.NewPCG(1, 1))
	for len(states) < len(history)+60 {
		var mixed faultIndex
		for i := range mixed {
			mixed[i] = history[random.IntN(len(history))][i]
		}
		if idle := 1 + random.IntN(12); idle < len(mixed) { // Its length reached the disk, and its bytes did not.
			mixed[idle] = string(make([]byte, len(mixed[idle])))
		}
		states = append(states, mixed)
	}
	for n, state := range states {
		dir := filepath.Join(faultTempDir(t), "cache")
		faultCopy(t, template, dir)
		for i, name := range faultIndexFiles {
			faultMust(t, os.WriteFile(filepath.Join(dir, name), []byte(state[i]), 0o600))
		}
		// A write and a purge get in before the resync.
		early := faultOpen(t, dir, faultPass, faultNever)
		faultMust(t, early.Set("early", nil))
		_, _ = early.Purge(t.Context()) // It may insist on the resync.
		faultMust(t, early.Close())

		c, err := filecache.Open(dir)
		faultMust(t, err)
		faultCheckTotals(t, c)
		faultMust(t, errors.Join(c.Compact(t.Context()), c.Close()))
		if got := faultRead(t, dir, want); !maps.Equal(got, want) {
			t.Errorf("the cache holds %v, not %v", got, want)
		}
		if cachetest.Check(t, dir); t.Failed() {
			t.Fatalf("that was state %d, of which the first %d are of one instant", n, len(history))
		}
	}
}

// TestRestartIsNoticedDespiteAnError fails each call of the write that would
// have been the one to ask for the resync.
func TestRestartIsNoticedDespiteAnError(t *testing.T) {
	t.Parallel()
	template := faultTempDir(t)
	history, _ := faultHistory(t, template)
	for i, name := range faultIndexFiles {
		faultMust(t, os.WriteFile(filepath.Join(template, name), []byte(history[0][i]), 0o600))
	}
	for _, fault := range []faultfs.Fault{faultfs.IOError, faultfs.StaysFull} {
		for skip, more := 0, true; more && !t.Failed(); skip++ {
			dir := faultTempDir(t)
			faultCopy(t, template, dir)
			var in faultfs.Injector
			c := faultOpen(t, dir, in.Hook, func() bool { return !in.Armed() })
			in.Arm(fault, skip)
			_ = c.Delete("absent") // Either result will do.
			more = in.Disarm() != nil
			faultCheckTotals(t, c)
			faultMust(t, c.Close())
		}
	}
}
