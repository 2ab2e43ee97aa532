package filecache_test

import (
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestSecondLargeValueStays(t *testing.T) {
	const size = 80_000_000
	c := cachetest.Open(t, filecache.WithMaxSize(100_000_000))
	allocated := bytesAllocated(func() {
		for _, key := range []string{"first", "second"} {
			w, err := c.Create(key)
			expectOK(t, err)
			expectOK(t, errOf(w.ReadFrom(io.LimitReader(untouchedBuffers{}, size))))
			expectOK(t, w.Commit())
		}
		if n, err := readerOf(t, c, "second").WriteTo(io.Discard); n != size || err != nil {
			t.Errorf("read %d bytes, %v", n, err)
		}
	})
	if allocated > 8<<20 {
		t.Errorf("streaming allocated %d bytes", allocated)
	}
	expectKeys(t, c, filecache.Query{}, "second")
}

// untouchedBuffers is an endless source of whatever its reader's buffer holds.
type untouchedBuffers struct{}

func (untouchedBuffers) Read(p []byte) (int, error) { return len(p), nil }

func TestWriteEvictsOnlyWhatItNeeds(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxSize(10))
	setKeys(t, c, "aaa", "bbb", "ccc", "d")
	expectErr(t, "Set", c.Set("aaa", make([]byte, 11)), filecache.ErrTooLarge, "10 bytes")
	expectErr(t, "IfAbsent", c.Set("d", make([]byte, 10), filecache.IfAbsent()), filecache.ErrConflict)
	setKeys(t, c, "ccc") // It takes its own room.
	expectHeld(t, c, "aaa", "bbb", "ccc", "d")
	expectOK(t, c.Set("aaa", make([]byte, 4))) // The oldest is not its own victim.
	expectHeld(t, c, "aaa", "ccc", "d")
	setKeys(t, c, "0123456789")
	expectHeld(t, c, "0123456789")
}

func TestOneWriteEvictsMany(t *testing.T) {
	const n = 1200 // more than one hold of the lock removes, and than a handle first looks ahead
	c := cachetest.Open(t, filecache.WithDepth(1), filecache.WithMaxSize(6*n))
	keys := numberedKeys(n)
	setKeys(t, c, keys[:n/2]...)
	expectOK(t, c.Compact(t.Context()))
	setKeys(t, c, keys[n/2:]...)
	expectOK(t, c.Set("large", make([]byte, 6*(n-2))))
	expectHeld(t, c, keys[n-2], keys[n-1], "large")
}

// A handle hears of another's write only when it next looks for victims, which
// may be just after it has picked that entry for having expired.
func TestExpiredVictimCountsOnce(t *testing.T) {
	for _, policy := range []filecache.Policy{filecache.LRU, filecache.FIFO, filecache.Reuse} {
		synctest.Test(t, func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithMaxSize(10), filecache.WithEviction(policy))
			other := cachetest.OpenDir(t, c.Dir())
			setKeys(t, c, "0123456789", "a") // Now it has evicted, and remembers the order.
			time.Sleep(time.Millisecond)
			expectOK(t, other.Set("expires", make([]byte, 4), filecache.TTL(time.Second)))
			setKeys(t, other, "bbbb")
			time.Sleep(time.Second)
			setKeys(t, c, "9876543210")
			if entries, size := cachetest.Walk(t, c.Dir()); entries != 1 || size != 10 {
				t.Errorf("%v: the tree has %d entries of %d bytes, want 1 of 10", policy, entries, size)
			}
			expectHeld(t, c, "9876543210")
		})
	}
}

// A resync has a handle of its own, which evicts if the cache is over a limit.
func TestResyncEvictsByTheCallersUses(t *testing.T) {
	for name, resync := range map[string]func(*testing.T, *filecache.Cache) error{
		"Configure": func(t *testing.T, c *filecache.Cache) error {
			return c.Configure(t.Context(), filecache.WithMaxEntries(1), filecache.WithDepth(1))
		},
		"Resync": func(t *testing.T, c *filecache.Cache) error {
			expectOK(t, filecache.EngineOf(c).SetLimits(t.Context(), func(s *settings.Settings) { s.MaxEntries = 1 }))
			return c.Resync(t.Context())
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := cachetest.Open(t)
				setKeys(t, c, "read", "unread")
				expectValue(t, c, "read", "read")
				expectOK(t, resync(t, c))
				expectHeld(t, c, "read")
			})
		})
	}
}

// The clock stands still here, as a coarse one does between ticks.
func TestOrderWithinOneInstant(t *testing.T) {
	for policy, want := range map[filecache.Policy][]string{filecache.LRU: {"A", "C", "D"}, filecache.FIFO: {"B", "C", "D"}} {
		synctest.Test(t, func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithMaxEntries(3), filecache.WithEviction(policy))
			setKeys(t, c, "A", "B", "C")
			expectValue(t, c, "A", "A")
			infoNow(t, c, "B")
			setKeys(t, c, "D")
			expectHeld(t, c, want...)
		})
	}
}

func TestUsesReachOtherHandles(t *testing.T) {
	for _, publish := range []func(*filecache.Cache){
		func(*filecache.Cache) { time.Sleep(time.Second) },
		func(c *filecache.Cache) { _ = c.Close() },
	} {
		synctest.Test(t, func(t *testing.T) {
			writer := cachetest.Open(t, filecache.WithMaxEntries(2))
			reader := cachetest.OpenDir(t, writer.Dir())
			setKeys(t, writer, "x", "A", "B")
			time.Sleep(time.Millisecond)
			expectValue(t, reader, "A", "A")
			expectErr(t, "Get", errOf(reader.Get("x")), filecache.ErrNotFound)
			publish(reader)
			setKeys(t, writer, "C")
			expectHeld(t, writer, "A", "C")
			if s := statsNow(t, writer); s.Hits != 1 || s.Misses != 1 || s.Writes != 4 || s.Evictions != 2 {
				t.Errorf("got %+v", s)
			}
		})
	}
}

func TestLimitLoweredAtOpen(t *testing.T) {
	c := cachetest.Open(t, filecache.WithDepth(1))
	keys := numberedKeys(700)
	setKeys(t, c, keys...)
	lower := cachetest.OpenDir(t, c.Dir(), filecache.WithMaxEntries(2))
	expectValue(t, lower, keys[699], keys[699])
	setKeys(t, c, "new")
	expectHeld(t, c, keys[699], "new")
}

func TestMinFreeOutOfReach(t *testing.T) {
	c := cachetest.Open(t)
	setKeys(t, c, "a")
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(math.MaxInt64)))
	expectErr(t, "Set", c.Set("a", nil), syscall.ENOSPC, "min-free")
	expectValue(t, c, "a", "a")
	expectNoDrafts(t, c)
	expectOK(t, c.Delete("a"))
}

func TestIndexGivesSpaceBack(t *testing.T) {
	c := cachetest.Open(t, filecache.WithDepth(0))
	for _, key := range numberedKeys(300) {
		expectOK(t, c.Set(key+strings.Repeat("x", 4000), nil))
	}
	expectOK(t, c.Compact(t.Context()))
	index := c.Dir() + "/index/index.db"
	full := fileLength(t, index)
	expectOK(t, errOf(c.DeleteAll(t.Context(), filecache.Query{})))
	expectOK(t, c.Compact(t.Context()))
	if empty := fileLength(t, index); empty > full/10 {
		t.Errorf("the index went from %d to %d bytes", full, empty)
	}
}

// The keys together are more than a sorted listing holds in memory at once.
func TestSortedListingInPasses(t *testing.T) {
	t.Parallel()
	c := cachetest.Open(t, filecache.WithDepth(1))
	keys := numberedKeys(2200)
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(keys)) {
		keys[i] += strings.Repeat("x", 16_000)
		expectOK(t, c.Set(keys[i], nil))
	}
	expectKeys(t, c, filecache.Query{}, keys...)

	// Each read moves its entry to the end of the order, where a later pass comes upon it.
	listed := map[string]bool{}
	for info, err := range c.Entries(filecache.Query{Order: filecache.ByLastUse}) {
		expectOK(t, err)
		if listed[info.Key] {
			t.Fatalf("%.10q is listed twice", info.Key)
		}
		listed[info.Key] = true
		expectValue(t, c, info.Key, "")
	}
	if len(listed) != len(keys) {
		t.Errorf("%d of %d entries are listed", len(listed), len(keys))
	}
}
