package filecache_test

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
)

// faultScenario is an operation on a cache of the keys k0 to k7, oldest first,
// the even ones tagged. k0 to k3 are in the index and the rest in the journal.
type faultScenario struct {
	name string
	// settings are the cache's, and handle the options of the handle that fails.
	settings, handle []filecache.Option
	stored           []filecache.SetOption // of the eight entries
	prepare          func(*testing.T, *filecache.Cache)
	run              func(*filecache.Cache) error
	// changes says what run makes of each key that it touches.
	changes faultContents
	// target, if set, is the key that an error must leave as it was.
	target string
	// resyncs says that the operation may leave a resync due, whatever the fault.
	resyncs bool
}

const (
	faultKeys = 8
	// faultSize makes the cache large enough to evict from when the disk is full.
	faultSize = 9000
	faultGone = "a miss"
)

// faultContents describes what a read of each key gives.
type faultContents map[string]string

func faultDescribe(value []byte, expires time.Time) string {
	return fmt.Sprintf("%.8q... (%d bytes, sum %x, expires %d)", value, len(value), crc32.ChecksumIEEE(value), expires.Year())
}

func faultKey(i int) string { return fmt.Sprint("k", i) }

// faultRead reads keys through a handle that changes nothing.
func faultRead(t *testing.T, dir string, keys faultContents) faultContents {
	t.Helper()
	c, err := filecache.Open(dir, filecache.WithReadOnly())
	faultMust(t, err)
	defer c.Close()
	got := faultContents{}
	for key := range keys {
		value, err := c.Get(key)
		if errors.Is(err, filecache.ErrNotFound) && !errors.Is(err, filecache.ErrCorrupt) {
			got[key] = faultGone
			continue
		}
		info, statErr := c.Stat(key)
		faultMust(t, errors.Join(err, statErr))
		got[key] = faultDescribe(value, info.Expires)
	}
	return got
}

// faultRig runs one scenario many times, each on a copy of one cache.
type faultRig struct {
	faultScenario
	template      string
	before, after faultContents
}

func faultNewRig(t *testing.T, s faultScenario) *faultRig {
	r := &faultRig{faultScenario: s, template: faultTempDir(t), before: faultContents{}}
	c, err := filecache.Open(r.template, append([]filecache.Option{filecache.WithDepth(0)}, s.settings...)...)
	faultMust(t, err)
	for key := range s.changes {
		r.before[key] = faultGone
	}
	for i := range faultKeys {
		value := faultValue(faultKey(i), faultSize)
		faultMust(t, c.Set(faultKey(i), value, append(s.stored, filecache.Tags([]string{"even", "odd"}[i%2]))...))
		if r.before[faultKey(i)] = faultDescribe(value, time.Time{}); i == faultKeys/2-1 {
			faultMust(t, filecache.EngineOf(c).Fold(t.Context()))
		}
	}
	if s.prepare != nil {
		s.prepare(t, c)
	}
	faultMust(t, c.Close())
	r.after = maps.Clone(r.before)
	maps.Copy(r.after, s.changes)
	return r
}

// TestEachCallFails fails each call of each operation in turn, in each way.
func TestEachCallFails(t *testing.T) {
	for _, s := range faultScenarios() {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			rig, cases := faultNewRig(t, s), 0
			for _, fault := range faultfs.All {
				skip := 0
				for rig.try(t, fault, skip) {
					skip, cases = skip+cachetest.Stride(), cases+1
				}
				if skip == 0 {
					t.Errorf("%s never struck", fault.Name)
				}
			}
			t.Logf("%d cases", cases)
		})
	}
}

// try runs the operation with one fault, and reports whether that struck.
func (r *faultRig) try(t *testing.T, fault faultfs.Fault, skip int) bool {
	dir := r.template + ".copy"
	defer os.RemoveAll(dir)
	faultCopy(t, r.template, dir)
	var in faultfs.Injector
	c := faultOpen(t, dir, in.Hook, func() bool { return !in.Armed() }, r.handle...)
	defer c.Close()
	in.Arm(fault, skip)
	err := r.run(c)
	// A handle that met an error carries on, except where a new one is to be
	// shown to do as well.
	carriesOn := !fault.Kills() && skip%3 != 0
	if !carriesOn {
		faultMust(t, c.Close())
	}
	struck := in.Disarm()
	defer func() {
		if t.Failed() {
			t.Fatalf("that was after %s at call %d, the %v, and the result %v", fault.Name, skip, struck, err)
		}
	}()
	if err != nil && (struck == nil || fault.Lasts == nil && !errors.Is(err, cmp.Or(errors.Unwrap(fault.Err), fault.Err))) {
		t.Error("the error is not the fault's")
	}
	got := faultRead(t, dir, r.before)
	r.checkContents(t, got, fault, struck, err)
	if !carriesOn {
		r.checkUnaided(t, dir, fault)
		c = faultOpen(t, dir, in.Hook, func() bool { return true })
		defer c.Close()
	}
	if r.checkCarriesOn(t, c, got); !fault.Kills() {
		faultNoTemporaries(t, dir) // No sweep takes those of a process that lives.
	}
	cachetest.Check(t, dir)
	return struck != nil
}

// checkContents checks guarantees 1, 3 and 5 as a reader sees them.
func (r *faultRig) checkContents(t *testing.T, got faultContents, fault faultfs.Fault, struck *faultfs.Call, err error) {
	for key, have := range got {
		before, after := r.before[key], r.after[key]
		switch {
		case have == faultGone && key != r.target && struck != nil && fsys.Full(fault.Err): // It made room.
		case err == nil && have != after:
			t.Errorf("%s is %s after a success, not %s", key, have, after)
		case have != before && have != after:
			t.Errorf("%s is %s, neither %s nor %s", key, have, before, after)
		// Only the sync of its directory comes after a write has taken effect.
		case err != nil && key == r.target && have != before && !strings.Contains(err.Error(), "syncdir"):
			t.Errorf("%s is %s after a failure, not %s", key, have, before)
		}
	}
}

// checkUnaided checks that the next holder of the lock has exact totals with no
// look at the tree, or else knows that it needs one.
func (r *faultRig) checkUnaided(t *testing.T, dir string, fault faultfs.Fault) {
	c, err := filecache.OpenOn(dir, fsys.New, faultNever)
	faultMust(t, err)
	defer c.Close()
	st, err := filecache.EngineOf(c).State(t.Context())
	faultMust(t, err)
	if st.Has(journal.ResyncDue) {
		if !r.resyncs && fault.Name != faultfs.TornKill.Name && fault.Name != faultfs.StaysFull.Name {
			t.Error("a resync is due")
		}
		return
	}
	faultCheckTotals(t, c)
}

// checkCarriesOn checks that recovery changes no value, that the limits hold
// from the next write on, and that the operation can be run again. It closes c.
func (r *faultRig) checkCarriesOn(t *testing.T, c *filecache.Cache, had faultContents) {
	faultCheckTotals(t, c)
	for key, have := range faultRead(t, c.Dir(), had) {
		if have != had[key] && (have != r.after[key] || key == r.target) {
			t.Errorf("recovery made %s %s; it was %s", key, have, had[key])
		}
	}
	if err := r.run(c); err != nil {
		t.Errorf("running it again: %v", err)
	}
	if have := faultRead(t, c.Dir(), had)[r.target]; have != r.after[r.target] {
		t.Errorf("running it again made %s %s", r.target, have)
	}
	faultMust(t, c.Set("next", faultValue("next", faultSize)))
	faultMust(t, filecache.EngineOf(c).Fold(t.Context()))
	stats := faultCheckTotals(t, c)
	set, err := c.Settings()
	faultMust(t, errors.Join(err, c.Close()))
	if set.MaxEntries > 0 && stats.Entries > set.MaxEntries || set.MaxSize > 0 && stats.Bytes > set.MaxSize {
		t.Errorf("%+v is over the limits of %+v", stats, set)
	}
	if trash, _ := filepath.Glob(filepath.Join(c.Dir(), "trash", "*", "*")); len(trash) > 0 {
		t.Errorf("a fold left the trash: %v", trash)
	}
}

// TestEachCallOfOpenFails fails each call of the making of a cache.
func TestEachCallOfOpenFails(t *testing.T) {
	t.Parallel()
	base := faultTempDir(t)
	for _, fault := range faultfs.All {
		for skip, more := 0, true; more; skip += cachetest.Stride() {
			dir := filepath.Join(base, fmt.Sprint(fault.Name, skip))
			var in faultfs.Injector
			in.Arm(fault, skip)
			newFS := func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), in.Hook) }
			if c, err := filecache.OpenOn(dir, newFS, faultNever, filecache.WithMaxEntries(1)); err == nil {
				faultMust(t, c.Close())
			}
			struck := in.Disarm()
			more = struck != nil
			t.Run(fmt.Sprint(fault.Name, " at ", struck), func(t *testing.T) {
				c := cachetest.OpenDir(t, dir, filecache.WithMaxEntries(1))
				faultMust(t, errors.Join(c.Set("a", nil), c.Set("b", nil)))
				if stats := faultCheckTotals(t, c); stats.Entries != 1 {
					t.Errorf("%d entries, want 1", stats.Entries)
				}
			})
		}
	}
}

// TestEachCallOfAReadFails checks that an I/O error is never a wrong value, a
// clean end of a stream, or a miss.
func TestEachCallOfAReadFails(t *testing.T) {
	t.Parallel()
	want, dir := faultValue("large", 600<<10), faultTempDir(t)
	faultMust(t, cachetest.OpenDir(t, dir).Set("k", want))
	var in faultfs.Injector
	c := faultOpen(t, dir, in.Hook, faultNever, filecache.WithReadOnly())
	defer c.Close()
	for name, read := range map[string]func(*filecache.Cache, string) ([]byte, error){"Get": (*filecache.Cache).Get, "Open": faultStreamOut} {
		failures := 0
		for skip, more := 0, true; more; skip++ {
			in.Arm(faultfs.IOError, skip)
			got, err := read(c, "k")
			struck := in.Disarm()
			if more = struck != nil; errors.Is(err, faultfs.IOError.Err) {
				failures++
			} else if err != nil || string(got) != string(want) {
				t.Errorf("%s with a failed %v: %d bytes, %v", name, struck, len(got), err)
			}
		}
		if failures == 0 {
			t.Errorf("%s never failed", name)
		}
	}
}
