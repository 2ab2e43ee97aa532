package filecache_test

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

var everyLock = []lockmode.Mode{lockmode.None, lockmode.Local, lockmode.NFS}

// underLocks runs f as a subtest for each mode.
func underLocks(t *testing.T, modes []lockmode.Mode, f func(*testing.T, lockmode.Mode)) {
	t.Helper()
	for _, mode := range modes {
		t.Run(mode.String(), func(t *testing.T) { f(t, mode) })
	}
}

func expectOK(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// expectErr wants err to match want, and its text to hold each of words.
func expectErr(t failer, what string, err, want error, words ...string) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got error %v, want %v", what, err, want)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("%s: error %q does not say %q", what, err, word)
		}
	}
}

// errOf drops the first of two results.
func errOf[T any](_ T, err error) error { return err }

func expectValue(t failer, c *filecache.Cache, key, want string) {
	t.Helper()
	if got, err := c.Get(key); err != nil || string(got) != want {
		t.Fatalf("Get(%.40q) = %.40q (%d bytes), %v; want %.40q (%d bytes)", key, got, len(got), err, want, len(want))
	}
}

// expectMiss wants every way in to miss for the reason why, and for no other.
func expectMiss(t failer, c *filecache.Cache, key string, why error) {
	t.Helper()
	for way, err := range map[string]error{
		"Get": errOf(c.Get(key)), "Open": errOf(c.Open(key)), "Stat": errOf(c.Stat(key)), "LastUsed": errOf(c.LastUsed(key)),
	} {
		expectReason(t, fmt.Sprintf("%s(%.40q)", way, key), err, why)
	}
}

func expectReason(t failer, what string, err, why error) {
	t.Helper()
	expectErr(t, what, err, filecache.ErrNotFound)
	for _, reason := range []error{filecache.ErrExpired, filecache.ErrCorrupt} {
		if errors.Is(err, reason) != errors.Is(why, reason) {
			t.Fatalf("%s: got %v, want %v", what, err, why)
		}
	}
}

// expectKeys wants q to list just these keys, in order.
func expectKeys(t failer, c *filecache.Cache, q filecache.Query, want ...string) {
	t.Helper()
	var got []string
	for info, err := range c.Entries(q) {
		expectOK(t, err)
		got = append(got, info.Key)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%+v lists %.60q, want %.60q", q, got, want)
	}
}

// expectHeld wants the cache to hold just these keys, in order.
func expectHeld(t *testing.T, c *filecache.Cache, want ...string) {
	t.Helper()
	expectKeys(t, c, filecache.Query{AllNamespaces: true, IncludeExpired: true}, want...)
	expectExactTotals(t, c)
}

// expectExactTotals holds Stats against a walk of the tree.
func expectExactTotals(t *testing.T, c *filecache.Cache) filecache.Stats {
	t.Helper()
	stats := statsNow(t, c)
	if entries, size := cachetest.Walk(t, c.Dir()); stats.Entries != entries || stats.Bytes != size {
		t.Fatalf("Stats has %d entries of %d bytes, the tree %d of %d", stats.Entries, stats.Bytes, entries, size)
	}
	return stats
}

func expectNoDrafts(t failer, c *filecache.Cache) {
	t.Helper()
	if left, err := os.ReadDir(filepath.Join(c.Dir(), "tmp")); err != nil || len(left) > 0 {
		t.Fatalf("temporary files are left: %v, %v", left, err)
	}
}

func statsNow(t failer, c *filecache.Cache) filecache.Stats {
	t.Helper()
	stats, err := c.Stats()
	expectOK(t, err)
	return stats
}

func settingsNow(t failer, c *filecache.Cache) filecache.Settings {
	t.Helper()
	s, err := c.Settings()
	expectOK(t, err)
	return s
}

func infoNow(t failer, c *filecache.Cache, key string) filecache.Info {
	t.Helper()
	info, err := c.Stat(key)
	expectOK(t, err)
	return info
}

// setKeys stores each key with itself as the value.
func setKeys(t failer, c *filecache.Cache, keys ...string) {
	t.Helper()
	for _, key := range keys {
		expectOK(t, c.Set(key, []byte(key)))
	}
}

// numberedKeys returns n keys in order.
func numberedKeys(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprintf("k%05d", i)
	}
	return keys
}

// setByStream is Set by way of a Writer.
func setByStream(c *filecache.Cache, key string, value []byte, opts ...filecache.SetOption) error {
	w, err := c.Create(key, opts...)
	if err != nil {
		return err
	}
	defer w.Close()
	if _, err := w.ReadFrom(bytes.NewReader(value)); err != nil {
		return err
	}
	return w.Commit()
}

// getByStream is Get by way of a Reader.
func getByStream(c *filecache.Cache, key string) ([]byte, filecache.Info, error) {
	r, err := c.Open(key)
	if err != nil {
		return nil, filecache.Info{}, err
	}
	defer r.Close()
	var value bytes.Buffer
	_, err = r.WriteTo(&value)
	return value.Bytes(), r.Info(), err
}

// seededBytes returns noise that depends only on its arguments.
func seededBytes(seed string, n int) []byte {
	var key [32]byte
	copy(key[:], seed)
	b := make([]byte, n)
	_, _ = rand.NewChaCha8(key).Read(b)
	return b
}

// treeListing describes all that is under dir, so that any change shows.
func treeListing(t failer, dir string) string {
	t.Helper()
	var list strings.Builder
	expectOK(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		var content []byte
		if err == nil && info.Mode().IsRegular() {
			content, err = os.ReadFile(path)
		}
		if err == nil {
			fmt.Fprintln(&list, path, info.Mode(), info.ModTime(), crc32.ChecksumIEEE(content))
		}
		return err
	}))
	return list.String()
}

// expectUntouched returns a function that fails if dir has changed since.
func expectUntouched(t failer, dir string) func() {
	t.Helper()
	before := treeListing(t, dir)
	return func() {
		t.Helper()
		if after := treeListing(t, dir); after != before {
			t.Fatalf("the directory was\n%s\nand is now\n%s", before, after)
		}
	}
}

// everyChange returns the result of each call that may change the cache.
func everyChange(t *testing.T, c *filecache.Cache, key string) map[string]error {
	return map[string]error{
		"Set":        c.Set(key, []byte("changed")),
		"Create":     setByStream(c, key, []byte("changed")),
		"SetExpiry":  c.SetExpiry(key, farFuture),
		"Delete":     c.Delete(key),
		"DeleteAll":  errOf(c.DeleteAll(t.Context(), filecache.Query{})),
		"Purge":      errOf(c.Purge(t.Context())),
		"Clear":      c.Clear(t.Context()),
		"Compact":    c.Compact(t.Context()),
		"Resync":     c.Resync(t.Context()),
		"ResetStats": c.ResetStats(),
		"Configure":  c.Configure(t.Context(), filecache.WithMaxEntries(1)),
	}
}

// listingErr returns the error that ends a listing.
func listingErr(c *filecache.Cache, q filecache.Query) (last error) {
	for _, err := range c.Entries(q) {
		last = err
	}
	return last
}
