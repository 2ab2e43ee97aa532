package fsck_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// activity is one step of what goes on beside a run. Each has its own handle.
type activity func(c *filecache.Cache, step int) error

// beside repeats some activities until check has returned.
func (f *fixture) beside(check func(), activities ...activity) {
	var stop atomic.Bool
	var started, running sync.WaitGroup
	defer running.Wait()
	defer stop.Store(true)
	for _, a := range activities {
		c, err := filecache.Open(f.dir)
		must(f.T, err)
		started.Add(1)
		running.Go(func() {
			defer c.Close()
			for step := 0; step == 0 || !stop.Load(); step++ {
				if err := a(c, step); err != nil {
					f.Errorf("beside fsck: %v", err)
					stop.Store(true)
				}
				if step == 0 {
					started.Done()
				}
			}
		})
	}
	started.Wait()
	check()
}

// writer stores, deletes and retimes keys of its own. Unless others may remove
// them, it checks that each is as it last left it.
func writer(seed uint64, exact bool) activity {
	random, last := rand.New(rand.NewPCG(seed, 1)), map[string]string{}
	return func(c *filecache.Cache, step int) error {
		key := fmt.Sprint(seed, "-", random.IntN(40))
		got, err := c.Get(key)
		if errors.Is(err, filecache.ErrCorrupt) || string(got) != last[key] && (exact || !errors.Is(err, filecache.ErrNotFound)) {
			return fmt.Errorf("%s has %d bytes (%w), want %d", key, len(got), err, len(last[key]))
		}
		switch n := random.IntN(20); {
		case n < 5:
			delete(last, key)
			return c.Delete(key)
		case n < 7 && exact && err == nil:
			return c.SetExpiry(key, time.Now().Add(time.Hour))
		case n == 7:
			last[key] = strings.Repeat("x", 70_000+step)
		default:
			last[key] = fmt.Sprint(step)
		}
		return c.Set(key, []byte(last[key]))
	}
}

// often paces an activity that would otherwise hog the cache.
func often(do func(*filecache.Cache, context.Context) error) activity {
	return func(c *filecache.Cache, _ int) error {
		time.Sleep(5 * time.Millisecond)
		return do(c, context.Background())
	}
}

func TestWritesInFlightAreNoDamage(t *testing.T) {
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		for name, tc := range map[string]struct {
			limit  int64
			others []activity
		}{
			"folds":     {0, []activity{writer(1, true), writer(2, true), often((*filecache.Cache).Compact)}},
			"evictions": {20, []activity{writer(1, false), writer(2, false)}},
			"Clear":     {0, []activity{writer(1, false), often((*filecache.Cache).Clear)}},
		} {
			t.Run(mode.String()+"/"+name, func(t *testing.T) {
				t.Parallel()
				// This umask is wider than a process's, so each mode is set in two steps.
				f := newFixture(t, 0, filecache.WithLock(mode), filecache.WithMaxEntries(tc.limit), filecache.WithUmask(0))
				f.beside(func() {
					for i := range 12 {
						opts := fsck.Options{DryRun: i%3 > 0, Verify: i%2 > 0, AcceptEdits: true}
						if report := f.run(opts); len(report.Counts) > 0 {
							t.Fatalf("a run with %+v found %+v", opts, report.Findings)
						}
					}
				}, tc.others...)
				entries, size := cachetest.Walk(t, f.dir)
				if got := f.run(fsck.Options{Verify: true}); !got.Clean() || got.Entries != entries || got.Bytes != size {
					t.Errorf("the tree has %d entries of %d bytes, and the last run says %+v", entries, size, got)
				}
			})
		}
	}
}

func TestRepairsBesideWritersAndFolds(t *testing.T) {
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			const n = 150
			f, from := newFixture(t, n, filecache.WithLock(mode), filecache.WithDepth(1)), newFixture(t, n, filecache.WithDepth(0))
			for i, key := range keys("k", n) {
				switch i % 3 {
				case 0:
					f.write(f.home(key), nil)
				case 1:
					f.remove(f.home(key))
				default:
					f.take(from, key, from.home(key))
				}
			}
			// It stores the very keys that are being repaired. No repair may undo that.
			stored := map[string]string{}
			rival := func(c *filecache.Cache, step int) error {
				key := fmt.Sprint("k", step*7%n)
				if step >= n/2 {
					time.Sleep(time.Millisecond)
					return nil
				}
				stored[key] = fmt.Sprint("rival ", step)
				return c.Namespace(namespace).Set(key, []byte(stored[key]))
			}
			f.beside(func() {
				if report := f.run(fsck.Options{}); !report.Consistent() {
					t.Errorf("it left %+v", report)
				}
			}, rival, writer(1, true), often((*filecache.Cache).Compact))
			cachetest.Check(t, f.dir)
			f.with(func(c *filecache.Cache) {
				for i, key := range keys("k", n) {
					want, ok := stored[key]
					if !ok && i%3 == 2 {
						want = f.want[key].value
					}
					if got, err := c.Namespace(namespace).Get(key); string(got) != want || errors.Is(err, filecache.ErrCorrupt) {
						t.Errorf("%s is %q (%v), want %q", key, got, err, want)
					}
				}
			})
		})
	}
}

func TestDryRunOvertakenByAChangeOfDepth(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 30)
	var once sync.Once
	report := f.run(fsck.Options{DryRun: true, Progress: func(int, int) {
		once.Do(func() { f.with(func(c *filecache.Cache) { must(t, c.Configure(t.Context(), filecache.WithDepth(1))) }) })
	}})
	if !report.Clean() || !report.Consistent() || report.Entries != 30 {
		t.Errorf("got %+v", report)
	}
}

func TestIndexLostDuringARun(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 30)
	f.write("notes.txt", nil)
	var once sync.Once
	report := f.run(fsck.Options{Progress: func(done, total int) {
		if done > total/2 {
			once.Do(func() { f.remove(tree.Database) })
		}
	}})
	if !report.Consistent() || report.Counts[fsck.BadIndex] != 1 || report.Counts[fsck.Foreign] != 1 || len(report.Findings) != 2 {
		t.Errorf("got %+v", report)
	}
	f.holds()
}

func TestCacheRemovedDuringARunStaysGone(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 3)
	var once sync.Once
	_, err := fsck.Run(t.Context(), f.dir, fsck.Options{Progress: func(int, int) { once.Do(func() { f.remove(".") }) }})
	if _, statErr := os.Stat(f.dir); err == nil || statErr == nil {
		t.Errorf("Run = %v, and then Stat = %v", err, statErr)
	}
}

func TestRunsAtOnceRepairEachThingOnce(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 30)
	want := f.lose(tree.Data)[fsck.Missing]
	var found atomic.Int64
	var runs sync.WaitGroup
	for range 4 {
		runs.Go(func() {
			report, err := fsck.Run(t.Context(), f.dir, fsck.Options{})
			if found.Add(report.Counts[fsck.Missing]); err != nil {
				t.Error(err)
			}
		})
	}
	if runs.Wait(); found.Load() != want {
		t.Errorf("they found %d missing, want %d", found.Load(), want)
	}
	f.holds()
}

func TestInterruptedAndRunAgain(t *testing.T) {
	for _, percent := range []int{0, 10, 30, 70} {
		t.Run(fmt.Sprint(percent, "%"), func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 40)
			f.remove(tree.Database)
			for i, key := range keys("k", 8) {
				f.move(f.home(key), fmt.Sprintf("data/%x/%s", 2*i, key))
				f.move(f.home(fmt.Sprint("k", 10+i)), f.home(key))
			}
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			report, err := fsck.Run(ctx, f.dir, fsck.Options{Progress: func(done, total int) {
				if done*100 >= percent*total {
					cancel()
				}
			}})
			if !errors.Is(err, context.Canceled) || report.Counts[fsck.BadIndex] != 1 {
				t.Fatalf("Run = %+v, %v", report, err)
			}
			if report := f.run(fsck.Options{}); !report.Consistent() {
				t.Errorf("the next run left %+v", report)
			}
			f.repairs(fsck.Options{}, nil)
		})
	}
}

func TestIfDue(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 40)
	f.lose(f.home("k1"))
	if report := f.run(fsck.Options{IfDue: true}); !report.Clean() || report.Entries != 40 {
		t.Errorf("with nothing due it gives %+v", report)
	}
	f.write("kept", f.read(f.home("k2")))
	f.remove(tree.Database)
	f.changeState(func(st *journal.State) { st.AskResync(journal.IndexLost) })
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	runs := 0
	for err := context.Canceled; err != nil; runs++ {
		if _, err = fsck.Run(ended, f.dir, fsck.Options{IfDue: true}); runs > 16 || err != nil && !errors.Is(err, context.Canceled) {
			t.Fatalf("run %d: %v", runs, err)
		}
	}
	if runs < 2 {
		t.Error("it went on after its context had ended")
	}
	if err := os.Remove(f.path("kept")); err != nil {
		t.Errorf("it has touched a file in the root: %v", err)
	}
	f.holds()
}

func TestProgress(t *testing.T) {
	t.Parallel()
	for _, depth := range []int{0, 2} {
		last, end := -1, 0
		newFixture(t, 3, filecache.WithDepth(depth)).run(fsck.Options{Progress: func(done, total int) {
			if done <= last || end != 0 && total != end {
				t.Errorf("%d of %d follows %d of %d", done, total, last, end)
			}
			last, end = done, total
		}})
		if last != end {
			t.Errorf("it ends at %d of %d", last, end)
		}
	}
}
