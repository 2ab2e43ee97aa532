package store_test

import (
	"context"
	"errors"
	"testing"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newDir returns a place for a cache, which is checked when the test ends.
func newDir(t *testing.T) string {
	dir := t.TempDir()
	t.Cleanup(func() { cachetest.Check(t, dir) })
	return dir
}

func heal(ctx context.Context, root string) error {
	_, err := fsck.Run(ctx, root, fsck.Options{IfDue: true})
	return err
}

func open(t *testing.T, dir string, o store.Options) *store.Store {
	t.Helper()
	if o.LockTimeout = store.DefaultLockTimeout; o.Create == nil {
		o.Create = func(*settings.Settings) {}
	}
	s, err := store.Open(dir, o)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func through(hook faultfs.Hook) func(string) fsys.FS {
	return func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), hook) }
}

func name(key string) entry.Name { return entry.Name{Key: key} }

func put(s *store.Store, key, value string, tags ...string) error {
	return s.Put(&entry.Header{Name: name(key), Tags: tags}, []byte(value), nil)
}

// get returns "" for a miss.
func get(t *testing.T, s *store.Store, key string) string {
	t.Helper()
	_, value, err := s.Read(name(key).ID(), name(key), true, func(entry.Header) bool { return true })
	if err != nil && (!errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt)) {
		t.Errorf("reading %s: %v", key, err)
	}
	return string(value)
}

func wantTotals(t *testing.T, s *store.Store) {
	t.Helper()
	st, err := s.State()
	entries, bytes := cachetest.Walk(t, s.Root())
	if err != nil || st.Totals.Entries != entries || st.Totals.Bytes != bytes {
		t.Errorf("the totals are %+v, %v; the files are %d entries of %d bytes", st.Totals, err, entries, bytes)
	}
}
