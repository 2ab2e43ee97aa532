package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

const reuseLimit = 24

func openWithPolicy(t *testing.T, policy filecache.Policy, opts ...filecache.Option) *filecache.Cache {
	return cachetest.Open(t, append(opts, filecache.WithMaxEntries(reuseLimit), filecache.WithEviction(policy), filecache.WithDepth(0))...)
}

// request reads a key, and stores it if that misses.
func request(t *testing.T, c *filecache.Cache, key string, opts ...filecache.SetOption) (hit bool) {
	_, err := c.Get(key)
	if plainMiss(err) {
		expectOK(t, c.Set(key, []byte(key), opts...))
		return false
	}
	expectOK(t, err)
	return true
}

func keysFrom(prefix string, n int) (keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprint(prefix, i))
	}
	return keys
}

var hotKeys = keysFrom("hot", reuseLimit/3)

// warmingKeys asks for the hot keys four times, with others in between.
func warmingKeys() (keys []string) {
	for round := range 4 {
		keys = slices.Concat(keys, hotKeys, keysFrom(fmt.Sprint("cold", round, "."), reuseLimit/3))
	}
	return keys
}

func requestAll(t *testing.T, c *filecache.Cache, keys []string) {
	for _, key := range keys {
		request(t, c, key)
	}
}

// hotAfterScan returns how many hot keys outlast two turns of the cache.
func hotAfterScan(t *testing.T, c *filecache.Cache) (held int) {
	requestAll(t, c, keysFrom(fmt.Sprint("scan", statsNow(t, c).Writes, "."), 2*reuseLimit))
	for _, key := range hotKeys {
		if _, err := c.Stat(key); err == nil {
			held++
		}
	}
	if s := expectExactTotals(t, c); s.Entries != reuseLimit {
		t.Errorf("got %+v", s)
	}
	return held
}

func TestHotSetSurvivesAScan(t *testing.T) {
	if role := childRole(); role != nil {
		c := openInChild(t, role[0])
		requestAll(t, c, warmingKeys())
		statsNow(t, c)
		fmt.Println("ready")
		for n := range 1_000_000 { // It ends even if its parent dies first.
			expectOK(t, c.Set(fmt.Sprint("cold3.", n%3), nil))
		}
		return
	}
	for name, warm := range map[string]func(*testing.T, *filecache.Cache){
		"one handle": func(t *testing.T, c *filecache.Cache) { requestAll(t, c, warmingKeys()) },
		"short commands": func(t *testing.T, c *filecache.Cache) {
			for _, key := range warmingKeys() {
				command := openInChild(t, c.Dir())
				request(t, command, key)
				expectOK(t, command.Close())
			}
		},
		"folds": func(t *testing.T, c *filecache.Cache) {
			for keys := range slices.Chunk(warmingKeys(), 13) {
				requestAll(t, c, keys)
				expectOK(t, c.Compact(t.Context()))
			}
		},
		"a resync": func(t *testing.T, c *filecache.Cache) {
			requestAll(t, c, warmingKeys())
			expectOK(t, c.Configure(t.Context(), filecache.WithDepth(1)))
			expectOK(t, c.Resync(t.Context()))
		},
		"changes of expiry": func(t *testing.T, c *filecache.Cache) {
			requestAll(t, c, warmingKeys())
			for _, key := range hotKeys {
				expectOK(t, c.SetExpiry(key, farFuture))
			}
		},
		"overwrites": func(t *testing.T, c *filecache.Cache) { setKeys(t, c, warmingKeys()...) },
		"a process that is killed": func(t *testing.T, c *filecache.Cache) {
			p := spawnChild(t, c.Dir())
			p.awaitReady(t)
			p.kill()
			expectOK(t, errOf(c.Purge(t.Context())))
		},
	} {
		for policy, want := range map[filecache.Policy]int{filecache.LRU: 0, filecache.Reuse: len(hotKeys)} {
			t.Run(name+"/"+policy.String(), func(t *testing.T) {
				t.Parallel()
				c := openWithPolicy(t, policy)
				warm(t, c)
				if held := hotAfterScan(t, c); held != want {
					t.Errorf("%d hot keys are left, not %d", held, want)
				}
			})
		}
	}
}

func TestBurstOfUsesCountsForLittle(t *testing.T) {
	c := openWithPolicy(t, filecache.Reuse)
	requestAll(t, c, keysFrom("old", reuseLimit))
	requestAll(t, c, slices.Repeat([]string{"burst"}, 500))
	requestAll(t, c, keysFrom("scan", 5*reuseLimit))
	expectMiss(t, c, "burst", filecache.ErrNotFound)
}

func TestWhatWasHotDoesNotStayForEver(t *testing.T) {
	c := openWithPolicy(t, filecache.Reuse)
	requestAll(t, c, slices.Repeat(warmingKeys(), 6))
	requestAll(t, c, keysFrom("scan", 33*reuseLimit))
	if held := hotAfterScan(t, c); held != 0 {
		t.Errorf("%d are left", held)
	}
}

// LRU never hits in a loop that is longer than the cache. Only ghosts can learn of one.
func TestEvictedEntriesAreRemembered(t *testing.T) {
	for policy, learns := range map[filecache.Policy]bool{filecache.LRU: false, filecache.Reuse: true} {
		c, hits := openWithPolicy(t, policy), 0
		for round := range 8 {
			for _, key := range slices.Concat(hotKeys, keysFrom(fmt.Sprint("cold", round, "."), reuseLimit)) {
				if request(t, c, key) {
					hits++
				}
			}
		}
		if learns && hits < 4*len(hotKeys) || !learns && hits > 0 {
			t.Errorf("%v: %d hits", policy, hits)
		}
	}
}

// One handle follows the journal in memory, and a new one reads the index.
func TestReuseChoosesAlikeInEveryHandle(t *testing.T) {
	outcomes := func(t *testing.T, lock lockmode.Mode, between func(n int, c *filecache.Cache) *filecache.Cache) (hits []bool) {
		c := openWithPolicy(t, filecache.Reuse, filecache.WithLock(lock))
		random := rand.New(rand.NewPCG(15, 1))
		zipf := rand.NewZipf(random, 1.05, 4, 10*reuseLimit)
		for n := range 600 {
			key, weight := fmt.Sprint(zipf.Uint64()), filecache.Weight([]float64{1, 1, 0.25, 3}[random.IntN(4)])
			switch random.IntN(20) {
			case 0:
				expectOK(t, c.Delete(key))
			case 1, 2:
				expectOK(t, c.Set(key, nil, weight))
			default:
				hits = append(hits, request(t, c, key, weight))
			}
			statsNow(t, c) // It tells of the use.
			c = between(n, c)
		}
		expectOK(t, c.Close())
		return hits
	}
	want := outcomes(t, lockmode.Local, func(_ int, c *filecache.Cache) *filecache.Cache { return c })
	underLocks(t, everyLock, func(t *testing.T, lock lockmode.Mode) {
		got := outcomes(t, lock, func(n int, c *filecache.Cache) *filecache.Cache {
			if n%71 == 0 {
				expectOK(t, c.Compact(t.Context()))
			}
			if n%5 == 0 {
				expectOK(t, c.Close())
				c = openInChild(t, c.Dir())
			}
			return c
		})
		if !slices.Equal(got, want) || !slices.Contains(got, true) {
			t.Errorf("the hits were\n%v, not\n%v", got, want)
		}
	})
}

func TestLosingWhatReuseKnowsCostsOnlyHits(t *testing.T) {
	overwrite := func(data []byte) func(string) error {
		return func(dir string) error { return os.WriteFile(filepath.Join(dir, tree.Ghosts), data, 0o600) }
	}
	remove := func(names ...string) func(string) error {
		return func(dir string) (err error) {
			for _, name := range names {
				err = errors.Join(err, os.RemoveAll(filepath.Join(dir, name)))
			}
			return err
		}
	}
	for name, harm := range map[string]func(dir string) error{
		"no ghosts": remove(tree.Ghosts), "no database": remove(tree.Database), "no index": remove(tree.Index),
		"no journal": remove(tree.Journal(0), tree.Journal(1)), "no settings": remove(settings.FileName),
		"empty ghosts": overwrite(nil), "one byte of ghosts": overwrite([]byte{1}), "garbage for ghosts": overwrite(seededBytes("ghosts", 145)),
		"a directory for ghosts": func(dir string) error {
			return errors.Join(remove(tree.Ghosts)(dir), os.Mkdir(filepath.Join(dir, tree.Ghosts), 0o700))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := openWithPolicy(t, filecache.Reuse)
			requestAll(t, first, warmingKeys())
			expectOK(t, errors.Join(first.Compact(t.Context()), first.Close(), harm(first.Dir())))
			c := cachetest.OpenDir(t, first.Dir())
			if entries, _ := cachetest.Walk(t, c.Dir()); entries != reuseLimit {
				t.Errorf("%d entries are left", entries)
			}
			requestAll(t, c, warmingKeys())
			if held := hotAfterScan(t, c); held != len(hotKeys) {
				t.Errorf("it has learnt of only %d hot keys again", held)
			}
			expectOK(t, c.Resync(t.Context()))
		})
	}
}

func TestPolicyChangesUnderAnOpenHandle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := openWithPolicy(t, filecache.LRU)
		other := cachetest.OpenDir(t, c.Dir())
		for round := range 2 {
			before := keysFrom(fmt.Sprint("before", round, "."), reuseLimit)
			setKeys(t, c, before...)
			time.Sleep(time.Second)
			expectValue(t, c, before[0], before[0])
			time.Sleep(2 * time.Second)
			expectOK(t, other.Configure(t.Context(), filecache.WithEviction(filecache.Reuse)))

			// What it has not seen in use goes first, by its last use.
			time.Sleep(2 * time.Second)
			after := keysFrom(fmt.Sprint("after", round, "."), reuseLimit-2)
			setKeys(t, c, after...)
			expectHeld(t, c, slices.Sorted(slices.Values(append(after, before[0], before[reuseLimit-1])))...)
			requestAll(t, c, warmingKeys())
			if held := hotAfterScan(t, c); held != len(hotKeys) {
				t.Errorf("round %d: under reuse %d hot keys are left", round, held)
			}
			expectOK(t, errors.Join(c.Compact(t.Context()), other.Configure(t.Context(), filecache.WithEviction(filecache.LRU))))
			if held := hotAfterScan(t, c); held != 0 {
				t.Errorf("round %d: under LRU %d hot keys are left", round, held)
			}
		}
	})
}

func TestWeightScalesWorth(t *testing.T) {
	// lasts returns for how many turns of the cache an entry stays unused.
	lasts := func(policy filecache.Policy, store func(*filecache.Cache) error) float64 {
		c := openWithPolicy(t, policy)
		setKeys(t, c, keysFrom("old", reuseLimit+1)...)
		expectOK(t, store(c))
		for n := 1; ; n++ {
			if setKeys(t, c, fmt.Sprint(n)); plainMiss(errOf(c.Stat("key"))) {
				return math.Round(float64(n) / reuseLimit)
			}
		}
	}
	for name, store := range map[string]func(*filecache.Cache, filecache.SetOption) error{
		"Set": func(c *filecache.Cache, w filecache.SetOption) error { return c.Set("key", nil, w) },
		"AsFile": func(c *filecache.Cache, w filecache.SetOption) error {
			return c.Set("key", nil, w, filecache.AsFile(0o400))
		},
		"Create": func(c *filecache.Cache, w filecache.SetOption) error {
			return setByStream(c, "key", make([]byte, streamedSize), w)
		},
		"Fetch": func(c *filecache.Cache, w filecache.SetOption) error {
			return errOf(c.Fetch(t.Context(), "key", fetchValue("v"), w))
		},
		"a loader": func(c *filecache.Cache, w filecache.SetOption) error {
			return errOf(c.Fetch(t.Context(), "key", func(_ context.Context, l *filecache.Load) error { l.SetOptions(w); return nil }))
		},
	} {
		for _, weight := range []float64{0, 1, 4} {
			if got := lasts(filecache.Reuse, func(c *filecache.Cache) error { return store(c, filecache.Weight(weight)) }); got != weight {
				t.Errorf("%s with a weight of %v lasted %v turns", name, weight, got)
			}
		}
	}
	if got := lasts(filecache.LRU, func(c *filecache.Cache) error { return c.Set("key", nil, filecache.Weight(4)) }); got != 1 {
		t.Errorf("under LRU it lasted %v turns", got)
	}
	if got := lasts(filecache.Reuse, func(c *filecache.Cache) error {
		return errors.Join(c.Set("key", []byte("1"), filecache.Weight(4)), errOf(c.Increment("key", 1)), c.SetExpiry("key", farFuture))
	}); got < 4 {
		t.Errorf("after an update it lasted %v turns", got)
	}
}

func TestOddWeights(t *testing.T) {
	c := openWithPolicy(t, filecache.Reuse)
	for _, weight := range []float64{-1, math.NaN(), math.Inf(-1)} {
		expectErr(t, "Set", c.Set("key", nil, filecache.Weight(weight)), fs.ErrInvalid, "weight")
	}
	for _, weight := range []float64{math.Inf(1), 1e-12, 1} {
		expectOK(t, c.Clear(t.Context()))
		c := c.Namespace(fmt.Sprint(weight)) // Its keys have no ghosts.
		for _, key := range slices.Concat(warmingKeys(), keysFrom("scan", 2*reuseLimit)) {
			request(t, c, key, filecache.Weight(weight))
		}
		for _, key := range hotKeys {
			expectValue(t, c, key, key)
		}
	}
}

func TestStatsTellOfEvictionsAndStartAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		made := time.Now()
		c := cachetest.Open(t, filecache.WithMaxEntries(1))
		other := cachetest.OpenDir(t, c.Dir())
		setKeys(t, c, "a")
		if s := statsNow(t, c); !s.Since.Equal(made) || !s.LastEviction.IsZero() {
			t.Errorf("got %+v", s)
		}
		time.Sleep(time.Minute)
		setKeys(t, c, "b")
		expectValue(t, other, "b", "b")
		expectOK(t, other.ResetStats())
		expectErr(t, "Get", errOf(c.Get("a")), filecache.ErrNotFound)
		s, now := statsNow(t, c), time.Now()
		if !s.Since.Equal(now) || !s.LastEviction.Equal(now) || s.EvictedAge.Round(time.Second) != time.Minute ||
			s.Entries != 1 || s.Misses != 1 || s.Hits+s.Writes+s.Evictions != 0 {
			t.Errorf("got %+v", s)
		}
	})
}
