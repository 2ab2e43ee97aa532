package filecache_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
)

const year = 365 * 24 * time.Hour

// atTime uses the cache in dir with the clock at an offset from a fixed time.
func atTime(t *testing.T, dir string, offset time.Duration, use func(*testing.T, *filecache.Cache), opts ...filecache.Option) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(year + offset)
		use(t, cachetest.OpenDir(t, dir, opts...))
	})
}

func TestEntryFromTheFutureDoesNotOutliveItsLifetime(t *testing.T) {
	dir := t.TempDir()
	atTime(t, dir, 2*time.Hour, func(t *testing.T, c *filecache.Cache) {
		expectOK(t, c.Set("brief", []byte("old"), filecache.TTL(time.Hour), filecache.KeepStale(time.Hour)))
		setKeys(t, c, "lasting", "retimed")
	})
	atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) {
		expectMiss(t, c, "brief", filecache.ErrExpired)
		expectErr(t, "a stale read", errOf(c.Fetch(t.Context(), "brief", fetchFailing, filecache.StaleIfError())), errFetchSource)
		expectKeys(t, c, filecache.Query{}, "lasting", "retimed")
		expectOK(t, c.SetExpiry("retimed", time.Now().Add(time.Hour)))
		expectValue(t, c, "retimed", "retimed")
	})
	atTime(t, dir, 2*time.Hour, func(t *testing.T, c *filecache.Cache) {
		expectMiss(t, c, "brief", filecache.ErrNotFound)
		expectValue(t, c, "lasting", "lasting")
	})
}

func TestSmallSkewIsAllowed(t *testing.T) {
	dir := t.TempDir()
	atTime(t, dir, 50*time.Second, func(t *testing.T, c *filecache.Cache) {
		expectOK(t, c.Set("a", []byte("a"), filecache.TTL(time.Hour)))
	})
	atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) {
		expectOK(t, errOf(c.Purge(t.Context())))
		expectValue(t, c, "a", "a")
	})
}

func TestWrongTimesGainNothingInEviction(t *testing.T) {
	for name, meanwhile := range map[string]func(t *testing.T, c *filecache.Cache){
		"nothing": func(*testing.T, *filecache.Cache) {},
		"a fold":  func(t *testing.T, c *filecache.Cache) { expectOK(t, c.Compact(t.Context())) },
		"the index is lost": func(t *testing.T, c *filecache.Cache) {
			expectOK(t, errors.Join(os.RemoveAll(filepath.Join(c.Dir(), tree.Index)), c.Resync(t.Context())))
		},
	} {
		for _, policy := range []filecache.Policy{filecache.LRU, filecache.FIFO} {
			t.Run(name+"/"+policy.String(), func(t *testing.T) {
				dir := t.TempDir()
				atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) { setKeys(t, c, "read") }, filecache.WithMaxEntries(3), filecache.WithEviction(policy))
				atTime(t, dir, year, func(t *testing.T, c *filecache.Cache) {
					setKeys(t, c, "a", "b")
					expectValue(t, c, "read", "read")
					meanwhile(t, c)
				})
				atTime(t, dir, time.Hour, func(t *testing.T, c *filecache.Cache) {
					setKeys(t, c, "x", "y", "z")
					expectHeld(t, c, "x", "y", "z")
				})
			})
		}
	}
}

// An older release keeps no note of the latest time.
func TestFsckFindsWrongTimes(t *testing.T) {
	dir := t.TempDir()
	atTime(t, dir, year, func(t *testing.T, c *filecache.Cache) {
		setKeys(t, c, "a")
		expectOK(t, filecache.EngineOf(c).Write(t.Context(), func(tx *txn.Tx) error {
			tx.State.Latest = 0
			return tx.Save()
		}))
	})
	atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) { expectOK(t, c.Resync(t.Context())) })
	atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) {
		if used, err := c.LastUsed("a"); err != nil || used.After(time.Now()) {
			t.Errorf("it was last used at %v: %v", used, err)
		}
	})
}

func TestAClockThatWasBehindMakesNothingIdle(t *testing.T) {
	const day = 24 * time.Hour
	dir := t.TempDir()
	purged := func(want int64) func(*testing.T, *filecache.Cache) {
		return func(t *testing.T, c *filecache.Cache) {
			if n, err := c.Purge(t.Context()); n != want || err != nil {
				t.Errorf("Purge = %d, %v; want %d", n, err, want)
			}
		}
	}
	atTime(t, dir, 0, func(t *testing.T, c *filecache.Cache) { setKeys(t, c, "a", "b") }, filecache.WithMaxIdle(30*day))
	atTime(t, dir, -80*day, func(t *testing.T, c *filecache.Cache) { expectValue(t, c, "a", "a") })
	atTime(t, dir, day, purged(0))
	atTime(t, dir, 31*day, purged(2))
}

func TestASlowPurgeKeepsWhatIsWrittenMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithLockTimeout(time.Hour))
		release := holdLocks(t, c, "index")
		time.AfterFunc(5*time.Minute, func() {
			defer release()
			if err := c.Set("a", nil, filecache.TTL(time.Hour)); err != nil {
				t.Error(err)
			}
		})
		expectOK(t, errOf(c.Purge(t.Context())))
		expectHeld(t, c, "a")
	})
}
