package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestFetchYieldsToNewerFacts(t *testing.T) {
	deleteAll := func(q filecache.Query) func(*filecache.Cache) error {
		return func(c *filecache.Cache) error { _, err := c.DeleteAll(t.Context(), q); return err }
	}
	set := func(c *filecache.Cache) error { return c.Set("key", []byte("newer")) }
	for _, during := range []struct {
		name string
		do   func(*filecache.Cache) error
		want string
	}{
		{"set", set, "newer"},
		{"append", func(c *filecache.Cache) error { return c.Append("key", []byte("newer")) }, "newer"},
		{"delete", func(c *filecache.Cache) error { return c.Delete("key") }, ""},
		{"set and delete", func(c *filecache.Cache) error { return errors.Join(set(c), c.Delete("key")) }, ""},
		{"clear", func(c *filecache.Cache) error { return c.Clear(t.Context()) }, ""},
		{"delete by prefix", deleteAll(filecache.Query{Prefix: "k"}), ""},
		{"delete by tag", deleteAll(filecache.Query{Tag: "late"}), ""},
		{"delete by another prefix", deleteAll(filecache.Query{Prefix: "x"}), "loaded"},
		{"delete by another tag", deleteAll(filecache.Query{Tag: "x"}), "loaded"},
		{"delete in another namespace", func(c *filecache.Cache) error { return c.Namespace("n").Delete("key") }, "loaded"},
		{"purge", func(c *filecache.Cache) error { _, err := c.Purge(t.Context()); return err }, "loaded"},
	} {
		t.Run(during.name, func(t *testing.T) {
			fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
				c := cachetest.Open(t)
				other := cachetest.OpenDir(t, c.Dir())
				r := fetch.want(t, c, "key", "loaded", func(ctx context.Context, l *filecache.Load) error {
					return errors.Join(during.do(other), fetchValue("loaded", filecache.Tags("late"))(ctx, l))
				})
				fetchStored(t, c, "key", during.want)
				if errors.Is(r.StoreErr, filecache.ErrConflict) != (during.want != "loaded") {
					t.Errorf("store error %v", r.StoreErr)
				}
				if stats, err := c.Stats(); err != nil || stats.StoreFailures != 0 {
					t.Errorf("yielding was counted as a failure: %+v, %v", stats, err)
				}
			})
		})
	}
}

func TestFetchYieldsToADeleteAfterTheJournalIsLost(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		other := cachetest.OpenDir(t, c.Dir())
		fetch.want(t, c, "key", "old", func(ctx context.Context, l *filecache.Load) error {
			expectOK(t, os.RemoveAll(filepath.Join(c.Dir(), "index")))
			expectOK(t, other.Delete("key"))
			fetch.want(t, other, "another", "new", fetchValue("new"))
			return fetchValue("old")(ctx, l)
		})
		fetchStored(t, c, "key", "")
		fetchStored(t, c, "another", "new")
	})
}

func TestFetchStoresInACacheThatItMakesAnew(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		fetch.want(t, c, "before", "v", fetchValue("v"))
		statsNow(t, c) // Nothing is left to record in the background.
		expectOK(t, filecache.Destroy(c.Dir()))
		fetch.want(t, c, "after", "v", fetchValue("v"))
		fetchStored(t, c, "after", "v")
	})
}

func TestFetchReturnsWhatItCannotStore(t *testing.T) {
	large := strings.Repeat("0123456789", 300_000)
	for _, cause := range []struct {
		name   string
		option filecache.Option
		late   []filecache.SetOption
		want   error
	}{
		{"too large", filecache.WithMaxSize(1 << 20), nil, filecache.ErrTooLarge},
		{"no room on the volume", filecache.WithMinFree(1 << 60), nil, syscall.ENOSPC},
		{"read-only", filecache.WithReadOnly(), nil, filecache.ErrReadOnly},
		{"bad option", filecache.WithMaxSize(0), []filecache.SetOption{filecache.Meta(make([]byte, 1<<20))}, fs.ErrInvalid},
	} {
		t.Run(cause.name, func(t *testing.T) {
			fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
				var log bytes.Buffer
				c := cachetest.OpenDir(t, cachetest.Open(t).Dir(), cause.option, filecache.WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
				r := fetch.want(t, c, "k", large, fetchValue(large, cause.late...))
				if !errors.Is(r.StoreErr, cause.want) || r.Info.Version != 0 || r.Info.Size != int64(len(large)) {
					t.Errorf("store error %v, version %v, size %d", r.StoreErr, r.Info.Version, r.Info.Size)
				}
				fetchStored(t, c, "k", "")
				if stats, err := c.Stats(); err != nil || stats.StoreFailures != 1 {
					t.Errorf("stats %+v, %v; want one store failure", stats, err)
				}
				expectOK(t, c.Close())
				if !strings.Contains(log.String(), "could not store") {
					t.Errorf("the log has only %q", log.String())
				}
			})
		})
	}
}

func TestFetchReaderFreesTheKeyOnceTheValueIsTooLarge(t *testing.T) {
	c, fetch := cachetest.Open(t, filecache.WithMaxSize(10)), fetchFunc(fetchStream)
	fetch.want(t, c, "k", "more than ten", func(ctx context.Context, l *filecache.Load) error {
		err := fetchValue("more than ten")(ctx, l)
		_, innerErr := c.Fetch(ctx, "k", fetchValue("small"))
		return errors.Join(err, innerErr)
	})
	fetchStored(t, c, "k", "small")
}

func TestFetchStoresInACacheThatWasDestroyed(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		fetch.want(t, c, "before", "before", fetchValue("before"))
		expectOK(t, filecache.Destroy(c.Dir()))
		expectOK(t, fetch.want(t, c, "after", "after", fetchValue("after")).StoreErr)
		expectHeld(t, c, "after")
	})
}
