package filecache_test

import (
	"errors"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

// On macOS a full flush empties the drive's cache. That is slow, and covers only what
// was synced before it.
func TestSyncAsksForOneFullFlushLast(t *testing.T) {
	var mu sync.Mutex
	var calls []faultfs.Call
	watch := func(c faultfs.Call) error {
		mu.Lock()
		defer mu.Unlock()
		inTree := strings.HasPrefix(c.Name, tree.Data) && (c.Op == "rename" || c.Op == "remove")
		if inTree || strings.HasPrefix(c.Op, "sync") {
			calls = append(calls, c)
		}
		return nil
	}
	taken := func() (since []faultfs.Call) {
		mu.Lock()
		defer mu.Unlock()
		since, calls = calls, nil
		return since
	}
	c, err := filecache.OpenOn(t.TempDir(), func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), watch) },
		func() bool { return true }, filecache.WithSync())
	expectOK(t, err)
	defer c.Close()
	source, large := filepath.Join(t.TempDir(), "source"), make([]byte, 200<<10)
	moveFile := func() error { return errors.Join(os.WriteFile(source, large, 0o600), c.MoveFile("file", source)) }
	expectOK(t, moveFile()) // A cache's first changes its settings, which has flushes of its own.
	for _, key := range numberedKeys(10) {
		expectOK(t, c.Set(key, nil, filecache.Tags("batch")))
	}
	for _, step := range []struct {
		name  string
		files int // that it writes
		do    func() error
	}{
		{"Set", 1, func() error { return c.Set("k", []byte("new")) }},
		{"an overwrite", 1, func() error { return c.Set("k", large) }},
		{"SetExpiry", 1, func() error { return c.SetExpiry("k", farFuture) }},
		{"a stream", 1, func() error {
			w, err := c.Create("stream")
			expectOK(t, err)
			return errors.Join(errOf(w.Write(large)), w.Commit())
		}},
		{"MoveFile", 2, moveFile},
		{"Delete", 0, func() error { return c.Delete("k") }},
		{"DeleteAll", 0, func() error { return errOf(c.DeleteAll(t.Context(), filecache.Query{Tag: "batch"})) }},
		{"Clear", 0, func() error { return c.Clear(t.Context()) }},
	} {
		taken()
		expectOK(t, step.do())
		got := taken()
		full := func(c faultfs.Call) bool { return c.Op == "sync" || c.Op == "syncdir" }
		if len(got) <= step.files || slices.IndexFunc(got, full) != len(got)-1 {
			t.Fatalf("%s should ask for one full flush, last: %v", step.name, got)
		}
		for i, call := range got {
			if (i < step.files) != (call.Op == "sync ahead") {
				t.Errorf("%s should sync %d files before it changes the tree: %v", step.name, step.files, got)
			}
			if call.Op != "rename" && call.Op != "remove" {
				continue
			}
			for dir := path.Dir(call.Name); dir != "."; dir = path.Dir(dir) {
				if !slices.Contains(got[i:], faultfs.Call{Op: "syncdir ahead", Name: dir, Effect: faultfs.Changes}) {
					t.Errorf("%s does not sync %s after the %v: %v", step.name, dir, call, got)
				}
			}
		}
	}
}
