package filecache_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func expectFormat(t *testing.T, c *filecache.Cache, want string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(c.Dir(), settings.FileName))
	if err != nil || !strings.Contains(string(text), "\nformat = "+want+"\n") {
		t.Errorf("want format %s: %v\n%s", want, err, text)
	}
}

func TestUnusedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		setKeys(t, c, "idle", "read", "read elsewhere", "written", "looked at")
		setKeys(t, c.Namespace("other"), "idle")
		time.Sleep(2 * time.Hour)
		expectValue(t, cachetest.OpenDir(t, c.Dir()), "read elsewhere", "read elsewhere")
		time.Sleep(time.Second)
		expectValue(t, c, "read", "read")
		setKeys(t, c, "written")
		infoNow(t, c, "looked at")

		q := filecache.Query{UnusedFor: time.Hour}
		expectKeys(t, c, q, "idle", "looked at")
		expectKeys(t, c, filecache.Query{UnusedFor: time.Hour, Prefix: "i"}, "idle")
		expectKeys(t, c, filecache.Query{UnusedFor: 3 * time.Hour})
		expectErr(t, "a negative time", errOf(c.DeleteAll(t.Context(), filecache.Query{UnusedFor: -1})), fs.ErrInvalid)

		var r filecache.FetchResult
		expectOK(t, errOf(c.Fetch(t.Context(), "loaded", func(ctx context.Context, _ *filecache.Load) error {
			return errOf(c.DeleteAll(ctx, q))
		}, filecache.Result(&r))))
		expectKeys(t, c, filecache.Query{}, "loaded", "read", "read elsewhere", "written")
		expectKeys(t, c.Namespace("other"), q, "idle")
		expectFormat(t, c, "1")
	})
}

func TestMaxIdle(t *testing.T) {
	for _, policy := range []filecache.Policy{filecache.LRU, filecache.FIFO} {
		synctest.Test(t, func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithEviction(policy), filecache.WithMaxIdle(0))
			old := numberedKeys(20)
			setKeys(t, c, old...)
			expectFormat(t, c, "1")
			other := cachetest.OpenDir(t, c.Dir(), filecache.WithMaxIdle(time.Hour))
			expectFormat(t, c, "2")

			time.Sleep(59 * time.Minute)
			setKeys(t, c, "new")
			if got := statsNow(t, c); got.Entries != 21 {
				t.Errorf("before their time: %+v", got)
			}
			time.Sleep(2 * time.Minute)
			expectValue(t, c, old[0], old[0]) // It is still a hit, and is then idle no more.
			for range 5 {
				setKeys(t, c, "new")
			}
			expectHeld(t, c, old[0], "new")

			time.Sleep(30 * time.Minute)
			expectValue(t, other, "new", "new")
			time.Sleep(31 * time.Minute)
			if n, err := other.Purge(t.Context()); n != 1 || err != nil {
				t.Errorf("Purge = %d, %v", n, err)
			}
			if got := statsNow(t, c); got.Entries != 1 || got.Expiries != 20 || got.Evictions != 0 {
				t.Errorf("in the end: %+v", got)
			}
			expectOK(t, c.Configure(t.Context(), filecache.WithMaxIdle(0)))
			expectFormat(t, c, "2")
		})
	}
}

func TestMaxIdleWrittenByHand(t *testing.T) {
	c := cachetest.Open(t)
	path := filepath.Join(c.Dir(), settings.FileName)
	text, err := os.ReadFile(path)
	expectOK(t, errors.Join(err, os.WriteFile(path, append(text, "max idle: 30 days\n"...), 0o600)))
	setKeys(t, c, "a")
	if expectFormat(t, c, "2"); settingsNow(t, c).MaxIdle != 30*24*time.Hour {
		t.Errorf("got %+v", settingsNow(t, c))
	}
}
