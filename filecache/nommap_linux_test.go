package filecache_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// mountMerged mounts a directory elsewhere, with mergerfs's setting for the page cache.
func mountMerged(t *testing.T, below, pageCache string) string {
	t.Helper()
	mount := t.TempDir()
	if out, err := exec.Command("mergerfs", "-o", "minfreespace=1M,cache.files="+pageCache, below, mount).CombinedOutput(); err != nil {
		t.Skipf("cannot mount with mergerfs: %v: %s", err, out)
	}
	t.Cleanup(func() {
		if unix.Unmount(mount, unix.MNT_DETACH) != nil { // Only root may.
			expectOK(t, exec.Command("fusermount", "-uz", mount).Run())
		}
	})
	return mount
}

func TestEveryUseOfAnIndexThatCannotBeMappedSaysSo(t *testing.T) {
	t.Parallel()
	below := t.TempDir()
	mount := mountMerged(t, below, "off")
	old := cachetest.OpenDir(t, filepath.Join(below, "old"), filecache.WithMaxEntries(1))
	setKeys(t, old, "a")
	expectOK(t, old.Close())

	uses := map[string]func(*filecache.Cache) error{
		"Set":       func(c *filecache.Cache) error { return c.Set("b", nil) }, // In the old cache it has to evict.
		"Entries":   func(c *filecache.Cache) error { return listingErr(c, filecache.Query{}) },
		"DeleteAll": func(c *filecache.Cache) error { return errOf(c.DeleteAll(t.Context(), filecache.Query{})) },
		"Purge":     func(c *filecache.Cache) error { return errOf(c.Purge(t.Context())) },
		"Compact":   func(c *filecache.Cache) error { return c.Compact(t.Context()) },
		"Resync":    func(c *filecache.Cache) error { return c.Resync(t.Context()) },
	}
	for _, name := range []string{"new", "old"} {
		dir := filepath.Join(mount, name)
		for what, use := range uses {
			c, err := filecache.Open(dir)
			if err == nil {
				err = use(c)
				_ = c.Close()
			}
			expectErr(t, what+" in the "+name+" cache", err, unix.ENODEV, "mmap "+dir, "the index needs", "cache.files=auto-full")
		}
	}

	cured := mountMerged(t, below, "auto-full")
	for _, name := range []string{"new", "old"} {
		c := cachetest.OpenDir(t, filepath.Join(cured, name))
		setKeys(t, c, "b")
		expectHeld(t, c, "b")
	}
}
