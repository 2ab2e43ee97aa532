package engine_test

import (
	"context"
	"errors"
	"testing"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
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

func open(t *testing.T, dir string, o engine.Options) *engine.Engine {
	t.Helper()
	if o.LockTimeout = engine.DefaultLockTimeout; o.Create == nil {
		o.Create = func(*settings.Settings) {}
	}
	s, err := engine.Open(context.Background(), dir, o)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func creating(change func(*settings.Settings), o layout.Options) engine.Options {
	o.Create = change
	return engine.Options{Options: o}
}

func through(hook faultfs.Hook) layout.Options {
	return layout.Options{NewFS: func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), hook) }}
}

func name(key string) entry.Name { return entry.Name{Key: key} }

func put(s *engine.Engine, key, value string, tags ...string) error {
	return s.Put(context.Background(), &entry.Header{Name: name(key), Tags: tags}, []byte(value), nil)
}

// get returns "" for a miss.
func get(t *testing.T, s *engine.Engine, key string) string {
	t.Helper()
	_, value, err := s.Read(name(key).ID(), name(key), true, func(entry.Header) bool { return true })
	if err != nil && (!errors.Is(err, engine.ErrNotFound) || errors.Is(err, engine.ErrCorrupt)) {
		t.Errorf("reading %s: %v", key, err)
	}
	return string(value)
}

func wantTotals(t *testing.T, s *engine.Engine) {
	t.Helper()
	st, err := s.State(t.Context())
	entries, bytes := cachetest.Walk(t, s.Root.Path)
	if err != nil || st.Totals.Entries != entries || st.Totals.Bytes != bytes {
		t.Errorf("the totals are %+v, %v; the files are %d entries of %d bytes", st.Totals, err, entries, bytes)
	}
}
