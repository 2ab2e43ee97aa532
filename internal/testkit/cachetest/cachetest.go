// Package cachetest makes caches for tests, and ends each with a clean fsck.
package cachetest

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/tree"
)

// Open makes a cache in a temporary directory. See OpenDir.
func Open(t testing.TB, opts ...filecache.Option) *filecache.Cache {
	t.Helper()
	return OpenDir(t, t.TempDir(), opts...)
}

// OpenDir opens a cache that is closed, and then checked, when the test ends.
func OpenDir(t testing.TB, dir string, opts ...filecache.Option) *filecache.Cache {
	t.Helper()
	c, err := filecache.Open(dir, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
		Check(t, dir)
	})
	return c
}

// Check fails the test if a dry run of fsck, which reads every value, finds
// anything to repair.
func Check(t testing.TB, dir string) {
	t.Helper()
	check(t, dir)
}

// CheckAfterKills is Check, but allows what dead processes leave behind.
func CheckAfterKills(t testing.TB, dir string) {
	t.Helper()
	check(t, dir, fsck.Leftover)
}

func check(t testing.TB, dir string, allowed ...fsck.Kind) {
	t.Helper()
	report, err := fsck.Run(context.Background(), dir, fsck.Options{DryRun: true, Verify: true})
	if err != nil {
		t.Errorf("fsck: %v", err)
	}
	const mostShown = 10
	shown := 0
	for _, f := range report.Findings {
		if f.Kind != fsck.Foreign && !slices.Contains(allowed, f.Kind) {
			if shown++; shown > mostShown {
				t.Errorf("fsck found in all: %v", report.Counts)
				return
			}
			t.Errorf("fsck: %s: %s (key %q): %s", f.Kind, f.Path, f.Key, f.Detail)
		}
	}
}

// Walk returns the number of entry files and the sum of their values' sizes,
// from the files alone. Nothing may be writing to the cache.
func Walk(t testing.TB, dir string) (entries, bytes int64) {
	t.Helper()
	data := filepath.Join(dir, tree.Data)
	err := filepath.WalkDir(data, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			if path == data && os.IsNotExist(err) {
				return nil
			}
			return err
		}
		if _, ok := entry.ParseID(d.Name()); !ok || !d.Type().IsRegular() {
			return nil
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		h, err := entry.Parse(content, entry.Name{}, true)
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
		entries, bytes = entries+1, bytes+int64(len(content))-h.Len
		if h.Mode != 0 {
			value, err := os.Stat(path + tree.ValueSuffix(h.Version))
			if err != nil {
				return err
			}
			bytes += value.Size()
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return entries, bytes
}

// CheckAtEnd has the test end with Check, unless it removes the cache.
func CheckAtEnd(t testing.TB, dir string) {
	t.Cleanup(func() {
		if _, err := os.Lstat(filepath.Join(dir, tree.Index)); !errors.Is(err, fs.ErrNotExist) {
			Check(t, dir)
		}
	})
}
