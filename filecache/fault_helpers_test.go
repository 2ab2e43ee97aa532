package filecache_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

func faultMust(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// faultTempDir prefers memory, where the syncs of a thousand caches cost nothing.
func faultTempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("/dev/shm", "fcache-test-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { faultMust(t, os.RemoveAll(dir)) })
	return dir
}

// faultCopy copies a tree that nobody is changing, with its modes and times.
func faultCopy(t testing.TB, from, to string) {
	t.Helper()
	faultMust(t, filepath.Walk(from, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		target := to + strings.TrimPrefix(path, from)
		if info.IsDir() {
			return errors.Join(os.MkdirAll(target, 0o700), os.Chmod(target, info.Mode()))
		}
		data, err := os.ReadFile(path)
		return errors.Join(err, os.WriteFile(target, data, 0o600), os.Chmod(target, info.Mode()), os.Chtimes(target, info.ModTime(), info.ModTime()))
	}))
}

func faultNever() bool { return false }

func faultPass(faultfs.Call) error { return nil }

// faultOpen opens a cache whose calls pass through hook.
func faultOpen(t testing.TB, dir string, hook faultfs.Hook, mayHeal func() bool, opts ...filecache.Option) *filecache.Cache {
	t.Helper()
	c, err := filecache.OpenOn(dir, func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), hook) }, mayHeal, opts...)
	faultMust(t, err)
	return c
}

// faultValue returns size bytes that tell what they were made for.
func faultValue(label string, size int) []byte {
	return []byte(strings.Repeat(label+";", size/len(label)+1)[:size])
}

func faultNoTemporaries(t testing.TB, dir string) {
	t.Helper()
	for _, pattern := range []string{tree.Temp + "/*", tree.RootTemp + "*"} {
		if left, err := filepath.Glob(filepath.Join(dir, pattern)); err != nil || len(left) > 0 {
			t.Errorf("temporary files stay: %v (%v)", left, err)
		}
	}
}

// faultCheckTotals holds the statistics and the listing against the files.
func faultCheckTotals(t testing.TB, c *filecache.Cache) filecache.Stats {
	t.Helper()
	stats, err := c.Stats()
	for err == nil && stats.Resyncing { // Each call waits for it a while.
		stats, err = c.Stats()
	}
	faultMust(t, err)
	// One that ended in the background may be evicting still.
	faultMust(t, filecache.EngineOf(c).Holding(t.Context(), layout.ResyncLock, func() error { return nil }))
	stats, err = c.Stats()
	faultMust(t, err)
	var listed, listedBytes int64
	for info, err := range c.Entries(filecache.Query{AllNamespaces: true, IncludeExpired: true}) {
		faultMust(t, err)
		listed, listedBytes = listed+1, listedBytes+info.Size
	}
	entries, bytes := cachetest.Walk(t, c.Dir())
	if stats.Entries != entries || stats.Bytes != bytes || listed != entries || listedBytes != bytes {
		t.Errorf("the files are %d entries of %d bytes, the totals %d of %d, and the listing %d of %d",
			entries, bytes, stats.Entries, stats.Bytes, listed, listedBytes)
	}
	return stats
}
