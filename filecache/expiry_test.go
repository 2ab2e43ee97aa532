package filecache_test

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var farFuture = time.Date(2200, 1, 2, 3, 4, 5, 6, time.UTC)

func TestExpiredIsAMissOnEveryWayIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		for _, size := range []int{1, streamedSize} {
			expectOK(t, c.Set("k", make([]byte, size), filecache.TTL(time.Hour), filecache.KeepStale(time.Hour)))
			version := infoNow(t, c, "k").Version
			time.Sleep(time.Hour - 1)
			expectOK(t, errOf(c.Get("k")))
			time.Sleep(time.Nanosecond)
			expectMiss(t, c, "k", filecache.ErrExpired)
			expectReason(t, "SetExpiry", c.SetExpiry("k", farFuture), filecache.ErrExpired)
			expectErr(t, "IfVersion", c.Set("k", nil, filecache.IfVersion(version)), filecache.ErrConflict)
			expectKeys(t, c, filecache.Query{})
			expectHeld(t, c, "k")
			expectOK(t, c.Set("k", nil, filecache.IfAbsent()))
		}
	})
}

func TestExpiryOptions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithDefaultTTL(time.Minute))
		type options = []filecache.SetOption
		now, latest := time.Now(), time.Unix(0, math.MaxInt64-1)
		for name, test := range map[string]struct {
			opts options
			want time.Time
		}{
			"default":          {nil, now.Add(time.Minute)},
			"TTL":              {options{filecache.TTL(time.Hour)}, now.Add(time.Hour)},
			"TTL 0":            {options{filecache.TTL(0)}, time.Time{}},
			"longest TTL":      {options{filecache.TTL(math.MaxInt64), filecache.KeepStale(math.MaxInt64)}, latest},
			"ExpiresAt":        {options{filecache.ExpiresAt(farFuture)}, farFuture},
			"zero time":        {options{filecache.ExpiresAt(time.Time{})}, time.Time{}},
			"year 9999":        {options{filecache.ExpiresAt(farFuture.AddDate(7799, 0, 0))}, latest},
			"the later counts": {options{filecache.ExpiresAt(farFuture), filecache.TTL(time.Second)}, now.Add(time.Second)},
		} {
			expectOK(t, c.Set(name, nil, test.opts...))
			if got := infoNow(t, c, name).Expires; !got.Equal(test.want) {
				t.Errorf("%s: expires %v, want %v", name, got, test.want)
			}
		}
		for _, past := range []filecache.SetOption{
			filecache.TTL(-1), filecache.TTL(math.MinInt64), filecache.ExpiresAt(now),
			filecache.ExpiresAt(time.Unix(0, 0)), filecache.ExpiresAt(time.Unix(0, -1)), filecache.ExpiresAt(time.Time{}.Add(1)),
		} {
			expectOK(t, c.Set("past", nil, past, filecache.KeepStale(-time.Hour)))
			expectMiss(t, c, "past", filecache.ErrExpired)
		}
		if n, err := c.Purge(t.Context()); n != 1 || err != nil {
			t.Errorf("Purge removed %d, %v; want 1", n, err)
		}
	})
}

func TestLifetimeOfAStreamStartsAtCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		w := halfWritten(t, c, "k")
		w.SetOptions(filecache.TTL(time.Minute))
		time.Sleep(time.Hour)
		expectOK(t, w.Commit())
		if info := infoNow(t, c, "k"); time.Until(info.Expires) != time.Minute || time.Since(info.Created) != 0 {
			t.Errorf("got %+v at %v", info, time.Now())
		}
	})
}

func TestExpiredEntriesDoNotPileUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithDefaultTTL(10*time.Second))
		for _, key := range numberedKeys(200) {
			setKeys(t, c, key)
			time.Sleep(time.Second)
		}
		if stats := expectExactTotals(t, c); stats.Entries != 10 || stats.Expiries != 190 || stats.Evictions != 0 {
			t.Errorf("got %+v, want the last 10 entries", stats)
		}
	})
}

func TestParseExpiry(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]time.Time{
		"600": now.Add(10 * time.Minute), "15 minutes": now.Add(15 * time.Minute), "1h30m": now.Add(90 * time.Minute),
		"PT15M": now.Add(15 * time.Minute), "2031-03-04 18:30": time.Date(2031, 3, 4, 17, 30, 0, 0, time.UTC),
		"@1930415400": time.Unix(1930415400, 0), "now": now, "never": {}, "0": {},
	} {
		if got, err := filecache.ParseExpiry(text, now); err != nil || !got.Equal(want) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "1M", "03/04/2031", "soon"} {
		if got, err := filecache.ParseExpiry(text, now); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("%q: got %v, %v; want an error that quotes it", text, got, err)
		}
	}
}
