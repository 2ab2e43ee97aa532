package filecache_test

import (
	"context"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

func TestLoopBodyMayUseTheCache(t *testing.T) {
	c := cachetest.Open(t, filecache.WithLockTimeout(0))
	for order := filecache.ByKey; order <= filecache.Unordered; order++ {
		setKeys(t, c, "a", "b", "c")
		seen := 0
		for info, err := range c.Entries(filecache.Query{Order: order}) {
			expectOK(t, err)
			expectOK(t, c.Delete(info.Key))
			expectOK(t, c.Compact(t.Context()))
			if seen++; seen == 2 {
				break
			}
		}
		if left := expectExactTotals(t, c).Entries; left != 1 {
			t.Errorf("order %d: %d entries are left, want 1", order, left)
		}
	}
}

func TestPrefixIsBytes(t *testing.T) {
	c := cachetest.Open(t)
	setKeys(t, c, "a", "a*", "a\xff", "a\xff\xff", "b", "\u00e9")
	expectKeys(t, c, filecache.Query{Prefix: "a*"}, "a*")
	expectKeys(t, c, filecache.Query{Prefix: "a\xff"}, "a\xff", "a\xff\xff")
	expectKeys(t, c, filecache.Query{Prefix: "\xc3"}, "\u00e9")
	expectKeys(t, c, filecache.Query{Prefix: "A"})
	expectKeys(t, c, filecache.Query{Prefix: "bb"})
}

func TestScopeOfClear(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode), filecache.WithMaxEntries(9))
		setKeys(t, c, "root")
		setKeys(t, c.Namespace("a"), "outer")
		setKeys(t, c.Namespace("a").Namespace("b"), "inner")
		expectOK(t, c.Namespace("a").Clear(t.Context()))
		expectHeld(t, c, "root", "inner")
		expectOK(t, c.Namespace("").Clear(t.Context()))
		expectHeld(t, c, "inner")
		expectOK(t, c.Clear(t.Context()))
		expectHeld(t, c)
		if statsNow(t, c).Writes != 3 || settingsNow(t, c).MaxEntries != 9 {
			t.Error("Clear did not keep the counters and the settings")
		}
	})
}

func TestEndedContextRemovesNothing(t *testing.T) {
	c := cachetest.Open(t)
	setKeys(t, c, "a")
	expectOK(t, c.Set("expired", nil, filecache.TTL(-1)))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for name, err := range map[string]error{
		"DeleteAll":         errOf(c.DeleteAll(ctx, filecache.Query{})),
		"Purge":             errOf(c.Purge(ctx)),
		"Clear":             c.Clear(ctx),
		"Clear a namespace": c.Namespace("").Clear(ctx),
		"Compact":           c.Compact(ctx),
		"Resync":            c.Resync(ctx),
		"Configure":         c.Configure(ctx, filecache.WithMaxEntries(1)),
	} {
		expectErr(t, name, err, context.Canceled)
	}
	expectHeld(t, c, "a", "expired")
}
