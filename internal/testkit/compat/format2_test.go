package compat_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestFormat2IndexAndJournal(t *testing.T) {
	c := cachetest.OpenDir(t, unpack(t, "format2"), filecache.WithReadOnly())
	expectWhole2(t, c)
	if stats, err := c.Stats(); err != nil || stats.Hits != 3 || stats.Writes != 16 || stats.Evictions != 5 || stats.Since.Unix() != 1797781150 {
		t.Errorf("counters: %+v, %v", stats, err)
	}
}

// What the reuse policy knew is partly in the database, and partly in the journal.
func TestFormat2GoesOnBeingUsed(t *testing.T) {
	c := cachetest.OpenDir(t, unpack(t, "format2"))
	for i := range 4 {
		ok(t, c.Set(fmt.Sprint("new", i), nil))
	}
	ok(t, c.Resync(t.Context()))
	for key, stays := range map[string]bool{"filler5": false, "filler6": false, "hot": true, "heavy": true, "tool": true, "blocks": true} {
		if _, err := c.Stat(key); (err == nil) != stays {
			t.Errorf("Stat(%q): %v", key, err)
		}
	}
}

func TestFormat2FromItsFilesAlone(t *testing.T) {
	dir := unpack(t, "format2")
	ok(t, os.RemoveAll(filepath.Join(dir, "index")))
	c := cachetest.OpenDir(t, dir)
	ok(t, c.Resync(t.Context()))
	expectWhole2(t, c)
}

func expectWhole2(t *testing.T, c *filecache.Cache) {
	t.Helper()
	settings, err := c.Settings()
	if want := (filecache.Settings{Depth: 1, Umask: 0o022, MaxEntries: 8, MaxIdle: 200 * 365 * 24 * time.Hour, Eviction: filecache.Reuse}); settings != want || err != nil {
		t.Errorf("settings: %+v, %v; want %+v", settings, err, want)
	}
	if stats, err := c.Stats(); stats.Entries != 8 || stats.Bytes != 140022 || err != nil {
		t.Errorf("totals: %+v, %v", stats, err)
	}
	large := strings.Repeat("0123456789", 7000)
	for key, want := range map[string]string{"hot": "often", "heavy": "dear", "blocks": large, "filler7": "g"} {
		if got, err := c.Get(key); err != nil || string(got) != want {
			t.Errorf("Get(%q) = %.20q, %v", key, got, err)
		}
	}
	pin, err := c.Namespace("n").Pin("bare blocks")
	ok(t, err)
	defer pin.Close()
	if got, err := os.ReadFile(pin.Path()); string(got) != large || err != nil {
		t.Errorf("the pinned file: %.20q, %v", got, err)
	}
	expectTool(t, c)
}

func expectTool(t *testing.T, c *filecache.Cache) {
	t.Helper()
	info, err := c.Stat("tool")
	if err != nil || info.Mode != 0o555 || string(info.Meta) != "m" || !slices.Equal(info.Tags, []string{"bin"}) {
		t.Errorf("the bare value: %+v, %v", info, err)
	}
	if got, err := os.ReadFile(info.Path); string(got) != "#!/bin/sh\n" || err != nil {
		t.Errorf("its file: %q, %v", got, err)
	}
}

// Remote stores hold such objects, under such names.
func TestExportedEntry(t *testing.T) {
	c := cachetest.Open(t)
	object, err := os.Open("testdata/exported")
	ok(t, err)
	defer object.Close()
	_, err = c.Fetch(t.Context(), "tool", func(_ context.Context, l *filecache.Load) error { return l.Import(object) })
	ok(t, err)
	expectTool(t, c)
	if id, err := c.ID("tool"); id != "2a42d2e0a0cc38f37245d203565c7ef2" || err != nil {
		t.Errorf("its ID: %s, %v", id, err)
	}
}
