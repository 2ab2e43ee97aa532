package filecache_test

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
)

func healContents(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	err := filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		var data []byte
		if err == nil && !d.IsDir() {
			data, err = os.ReadFile(path)
		}
		all[path] = string(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestHealFollowsNoLinkedDirectory(t *testing.T) {
	const n = 20
	for name, pick := range map[string]func(healCache) string{
		"a leaf":   func(h healCache) string { return filepath.Dir(h.file(0)) },
		"a level":  func(h healCache) string { return filepath.Dir(filepath.Dir(h.file(0))) },
		"the tree": func(h healCache) string { return h.path(tree.Data) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := healNew(t, n)
			linked, outside := pick(h), filepath.Join(t.TempDir(), "outside")
			h.must(os.Rename(linked, outside))
			if err := os.Symlink(outside, linked); err != nil {
				t.Skipf("links cannot be made here: %v", err)
			}
			before := healContents(t, outside)
			h.once(func(c *filecache.Cache) error {
				if err := healGet(c, 0); !errors.Is(err, filecache.ErrNotFound) {
					t.Errorf("Get = %v, want a miss", err)
				}
				if err := c.Set(healKey(0), []byte("new")); err == nil || !strings.Contains(err.Error(), "link") {
					t.Errorf("Set = %v, want an error that names the link", err)
				}
				ctx := t.Context()
				return errors.Join(c.Delete(healKey(0)), c.Configure(ctx, filecache.WithMaxEntries(1)), c.Resync(ctx),
					c.Configure(ctx, filecache.WithUmask(0o027), filecache.WithDepth(3)), c.Clear(ctx))
			})
			cachetest.Check(t, h.dir)
			h.must(filecache.Destroy(h.dir))
			if !maps.Equal(before, healContents(t, outside)) {
				t.Error("something outside the cache has changed")
			}
		})
	}
}

func TestHealSparesALongWriteWhenTheClockJumps(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		// The bubble's clock starts in the past. This takes it a week beyond the files' times.
		info, err := os.Stat(dir)
		h := healCache{t, dir}
		h.must(err)
		time.Sleep(time.Until(info.ModTime().AddDate(0, 0, 8)))
		c := h.open()
		long, err := c.Create("long")
		h.must(err)
		_, err = long.Write(make([]byte, 100<<10))
		h.must(err)
		temps, err := filepath.Glob(h.path("tmp/*"))
		if err != nil || len(temps) != 1 {
			t.Fatalf("the temporary files are %q (%v)", temps, err)
		}
		h.must(os.Chtimes(temps[0], info.ModTime(), info.ModTime()))
		h.once(func(c *filecache.Cache) error {
			_, err := c.Purge(t.Context())
			return errors.Join(err, c.Resync(t.Context()))
		})
		h.must(long.Commit())
		if got, err := c.Get("long"); len(got) != 100<<10 {
			t.Errorf("Get gives %d bytes, %v", len(got), err)
		}
	})
	cachetest.Check(t, dir)
}
