package filecache_test

import (
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// underLocksAndPolicies runs f as a subtest for each pair.
func underLocksAndPolicies(t *testing.T, f func(*testing.T, lockmode.Mode, filecache.Policy)) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		for _, policy := range []filecache.Policy{filecache.LRU, filecache.FIFO} {
			t.Run(policy.String(), func(t *testing.T) { f(t, mode, policy) })
		}
	})
}

// rapidDefault sets one of rapid's flags for a test, unless the user has.
func rapidDefault(t *testing.T, name string, value int) {
	f := flag.Lookup("rapid." + name)
	if f.Value.String() == f.DefValue && os.Getenv("RAPID_"+strings.ToUpper(name)) == "" {
		expectOK(t, f.Value.Set(fmt.Sprint(value)))
		t.Cleanup(func() { expectOK(t, f.Value.Set(f.DefValue)) })
	}
}

// TestAgainstModel looks further with, say, -rapid.checks=1000 -rapid.seed=7.
func TestAgainstModel(t *testing.T) {
	rapidDefault(t, "checks", 6)
	rapidDefault(t, "steps", 120)
	rapidDefault(t, "nofailfile", 1)
	underLocksAndPolicies(t, func(t *testing.T, mode lockmode.Mode, policy filecache.Policy) {
		rapidDefault(t, "seed", 1000*(1+2*int(mode)+int(policy)))
		rapid.Check(t, func(rt *rapid.T) {
			dir := t.TempDir()
			rapid.SyncTest(rt, func(rt *rapid.T) {
				r := newModelRun(rt, dir, filecache.WithLock(mode), filecache.WithEviction(policy), filecache.WithDepth(1),
					filecache.WithMaxEntries(5), filecache.WithMaxSize(100))
				defer r.close()
				rt.Repeat(modelActions(r))
				r.checkEverything()
			})
			cachetest.Check(t, dir)
		})
	})
}

var (
	modelNamespaces = []string{"", "n", "n/m"}
	modelKeys       = []string{"a", "ab", "b", "c"}
)

func drawOne[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func drawName(t *rapid.T) modelName {
	return modelName{drawOne(t, "namespace", modelNamespaces...), drawOne(t, "key", modelKeys...)}
}

func drawQuery(t *rapid.T) filecache.Query {
	return filecache.Query{
		Prefix: drawOne(t, "prefix", "", "a", "ab"), Tag: drawOne(t, "tag", "", "x", "y"),
		AllNamespaces: rapid.Bool().Draw(t, "all"), IncludeExpired: rapid.Bool().Draw(t, "expired"),
		Order: filecache.Order(rapid.IntRange(0, int(filecache.Unordered)).Draw(t, "order")),
	}
}

func drawWrite(t *rapid.T) modelWrite {
	return modelWrite{
		size: drawOne(t, "size", 10, 1, 0, 25, 40, 100, 101, 70_000), stream: rapid.Bool().Draw(t, "stream"),
		ttl:   drawOne(t, "ttl", nil, new(time.Duration(0)), new(5*time.Millisecond), new(time.Second), new(time.Minute)),
		mode:  drawOne[fs.FileMode](t, "mode", 0, 0, 0o400, 0o555),
		stale: drawOne(t, "stale", 0, 0, 5*time.Second),
		tags:  drawOne(t, "tags", nil, []string{"x"}, []string{"y", "x"}),
		meta:  drawOne(t, "meta", nil, []string{"m"}, []string{"first", "second"}),
	}
}

func drawSetting(t *rapid.T) filecache.Option {
	switch drawOne(t, "setting", "entries", "size", "ttl") {
	case "entries":
		return filecache.WithMaxEntries(drawOne[int64](t, "limit", 5, 3, 1, 0))
	case "size":
		return filecache.WithMaxSize(drawOne[int64](t, "limit", 100, 50, 100_000, 0))
	}
	return filecache.WithDefaultTTL(drawOne(t, "ttl", 0, 2*time.Second))
}

func modelActions(r *modelRun) map[string]func(*rapid.T) {
	namespace := func(t *rapid.T) string { return drawOne(t, "namespace", modelNamespaces...) }
	set := func(t *rapid.T) { r.set(drawName(t), drawWrite(t)) }
	get := func(t *rapid.T) { r.get(drawName(t), rapid.Bool().Draw(t, "stream")) }
	// These are drawn seldom, so that the cache has time to fill.
	seldom := map[string]func(*rapid.T){
		"delete all": func(t *rapid.T) { r.deleteAll(namespace(t), drawQuery(t)) },
		"purge":      func(t *rapid.T) { r.purge(namespace(t), rapid.Bool().Draw(t, "whole")) },
		"clear":      func(t *rapid.T) { r.clear(namespace(t), rapid.Bool().Draw(t, "whole")) },
		"compact":    func(t *rapid.T) { expectOK(t, r.c.Compact(t.Context())) },
		"resync":     func(t *rapid.T) { expectOK(t, r.c.Resync(t.Context())) },
		"close pins": func(*rapid.T) { r.closePins() },
		"reopen":     func(*rapid.T) { r.reopen() },
		"open with":  func(t *rapid.T) { r.reopen(drawSetting(t)) },
		"configure":  func(t *rapid.T) { r.configure(drawSetting(t)) },
		"re-lay":     func(t *rapid.T) { r.configure(filecache.WithDepth(drawOne(t, "depth", 0, 1, 2))) },
	}
	return map[string]func(*rapid.T){
		"set": set, "set again": set, "set once more": set, "get": get, "get again": get,
		"pin": func(t *rapid.T) { r.pin(drawName(t)) },
		"conditional set": func(t *rapid.T) {
			n, w := drawName(t), drawWrite(t)
			w.ifVersion = new(drawOne[filecache.Version](t, "version", 0, 1))
			if e := r.entries[n]; e != nil && rapid.Bool().Draw(t, "current") {
				w.ifVersion = &e.Version
			}
			r.set(n, w)
		},
		"set expiry": func(t *rapid.T) {
			r.setExpiry(drawName(t), drawOne(t, "at", time.Time{}, time.Now().Add(-time.Second), time.Now().Add(3*time.Second)))
		},
		"unset": func(t *rapid.T) { r.delete(drawName(t)) },
		"look": func(t *rapid.T) {
			r.list(namespace(t), drawQuery(t))
			r.stat(drawName(t), true)
			r.checkStats()
		},
		"swap handles": func(*rapid.T) { r.swap() },
		"wait":         func(t *rapid.T) { time.Sleep(drawOne(t, "for", time.Second, 5*time.Second, time.Hour)) },
		"upkeep":       func(t *rapid.T) { seldom[drawOne(t, "what", slices.Sorted(maps.Keys(seldom))...)](t) },
		"": func(*rapid.T) { // After each step, with calls that change nothing.
			for _, namespace := range modelNamespaces {
				for _, key := range modelKeys {
					r.stat(modelName{namespace, key}, false)
				}
			}
		},
	}
}

// This run is too long to shrink. It goes on, under each policy in turn, until
// the journal has been folded unasked, in a cache with more entries than a
// handle first looks ahead.
func TestLongRunAgainstModel(t *testing.T) {
	t.Parallel()
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		t.Parallel()
		dir := t.TempDir()
		synctest.Test(t, func(t *testing.T) {
			r := newModelRun(t, dir, filecache.WithLock(mode), filecache.WithDepth(1),
				filecache.WithMaxEntries(600), filecache.WithMaxSize(30_000))
			defer r.close()
			index := func() []byte {
				synctest.Wait()
				data, err := os.ReadFile(filepath.Join(dir, "index", "index.db"))
				expectOK(t, err)
				return data
			}
			rng := rand.New(rand.NewPCG(uint64(mode), 7))
			turn := func() {
				r.configure(filecache.WithEviction(1 - r.settings.Eviction))
				randomSteps(r, rng, 500)
			}
			for unfolded, turns := index(), 0; bytes.Equal(index(), unfolded); turns++ {
				if turns == 50 {
					t.Fatal("the journal is never folded")
				}
				turn()
			}
			turn()
			turn()
			r.checkEverything()
			if r.stats.Evictions < 100 || r.stats.Expiries < 100 || r.stats.Hits < 100 {
				t.Errorf("the run did too little: %+v", r.stats)
			}
		})
		cachetest.Check(t, dir)
	})
}

func randomSteps(r *modelRun, rng *rand.Rand, steps int) {
	for range steps {
		n := modelName{key: fmt.Sprint(rng.IntN(1500))}
		switch op := rng.IntN(1000); {
		case op < 550:
			r.set(n, modelWrite{size: rng.IntN(100)})
		case op < 650:
			r.set(n, modelWrite{size: rng.IntN(100), ttl: new(time.Duration(1+rng.IntN(5000)) * time.Millisecond)})
		case op < 950:
			r.get(n, false)
		case op < 970:
			r.setExpiry(n, time.Now().Add(time.Duration(rng.IntN(5))*time.Second))
		case op < 995:
			r.delete(n)
		case op < 999:
			r.swap()
		default:
			r.reopen()
			r.checkStats()
		}
	}
}
