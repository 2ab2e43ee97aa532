package filecache_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

func eachPath(t *testing.T, dir string, f func(path string, info fs.FileInfo)) {
	t.Helper()
	expectOK(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			f(path, info)
		}
		return err
	}))
}

func TestAHitKeepsTheCachesOwnFilesFresh(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode))
		setKeys(t, c, "a")
		expectOK(t, c.Close())
		old := time.Now().Add(-24 * time.Hour)
		eachPath(t, c.Dir(), func(path string, _ fs.FileInfo) {
			if !strings.Contains(path, tree.Data+string(filepath.Separator)) {
				expectOK(t, os.Chtimes(path, old, old))
			}
		})
		c = cachetest.OpenDir(t, c.Dir())
		expectValue(t, c, "a", "a")
		expectOK(t, c.Close())
		eachPath(t, c.Dir(), func(path string, info fs.FileInfo) {
			if path != c.Dir() && time.Since(info.ModTime()) > time.Hour {
				t.Errorf("%s is as old as before", path)
			}
		})
	})
}

func TestLostSettingsComeBack(t *testing.T) {
	for name, lose := range map[string]func(string) error{
		"removed": os.Remove,
		"empty":   func(path string) error { return os.Truncate(path, 0) },
		"zeros":   func(path string) error { return os.WriteFile(path, make([]byte, 300), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first := cachetest.Open(t, filecache.WithDepth(3), filecache.WithUmask(0o027), filecache.WithMaxSize(1<<20),
				filecache.WithMinFree(5), filecache.WithDefaultTTL(time.Hour), filecache.WithEviction(filecache.FIFO))
			setKeys(t, first, "a")
			path := filepath.Join(first.Dir(), settings.FileName)
			text, err := os.ReadFile(path)
			expectOK(t, errors.Join(err, os.WriteFile(path, append(text, "max-entries = 9\n"...), 0o600)))
			second := cachetest.OpenDir(t, first.Dir())
			setKeys(t, second, "b")
			want := settingsNow(t, second)

			expectOK(t, lose(path))
			reader := cachetest.OpenDir(t, first.Dir(), filecache.WithReadOnly())
			expectValue(t, reader, "a", "a")
			setKeys(t, first, "c") // It has never seen the edit.
			expectOK(t, lose(path))
			for _, c := range []*filecache.Cache{reader, cachetest.OpenDir(t, first.Dir(), filecache.WithoutCreate()), first} {
				if got := settingsNow(t, c); got != want || got.MaxEntries != 9 {
					t.Errorf("got %+v, want %+v", got, want)
				}
			}
		})
	}
}

func TestCopyByHardLinksGoesItsOwnWay(t *testing.T) {
	for _, copyIsFirst := range []bool{true, false} {
		original, dir := cachetest.Open(t, filecache.WithMaxEntries(3)), t.TempDir()
		if v, err := fsys.VolumeOf(dir); err != nil || !v.Disk || runtime.GOOS == "windows" {
			t.Skipf("links are counted on a local disk of Unix, not on %+v, %v", v, err)
		}
		setKeys(t, original, "a", "b")
		expectValue(t, original, "a", "a")
		expectOK(t, errors.Join(original.Compact(t.Context()), original.Close()))
		original = cachetest.OpenDir(t, original.Dir())
		setKeys(t, original, "b")
		eachPath(t, original.Dir(), func(path string, info fs.FileInfo) {
			to := filepath.Join(dir, strings.TrimPrefix(path, original.Dir()))
			if info.IsDir() {
				expectOK(t, errors.Join(os.MkdirAll(to, 0o700), os.Chmod(to, info.Mode())))
			} else {
				expectOK(t, os.Link(path, to))
			}
		})
		first, second := original, cachetest.OpenDir(t, dir)
		if copyIsFirst {
			first, second = second, first
		}
		expectOK(t, first.Delete("b"))
		setKeys(t, first, "c", "d")
		expectOK(t, first.Compact(t.Context()))
		setKeys(t, second, "e")
		for c, want := range map[*filecache.Cache]string{first: "acd", second: "abe"} {
			var keys []string
			for info, err := range c.Entries(filecache.Query{}) {
				expectOK(t, err)
				if keys = append(keys, info.Key); info.Key == "a" && !info.LastUsed.After(info.Created) {
					t.Errorf("the use of %+v is lost", info)
				}
			}
			s := expectExactTotals(t, c)
			if slices.Sort(keys); strings.Join(keys, "") != want || s.Entries != 3 || s.Hits != 1 {
				t.Errorf("got %q and %+v, want %q", keys, s, want)
			}
		}
	}
}

func TestLitterIsNobodysAndStays(t *testing.T) {
	litter := []string{".gitkeep", ".DS_Store", "THUMBS.DB", "._x", ".snapshot/hourly.0/notes.txt"}
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		dir := t.TempDir()
		var planted []string
		scatter := func() {
			eachPath(t, dir, func(path string, info fs.FileInfo) {
				for _, name := range litter {
					if info.IsDir() && !strings.Contains(path, ".snapshot") {
						planted = append(planted, filepath.Join(path, name))
					}
				}
			})
			for _, path := range planted {
				plantFile(t, path, "litter")
			}
		}
		scatter()
		c := cachetest.OpenDir(t, dir, filecache.WithLock(mode))
		setKeys(t, c, "a", "b")
		scatter()
		expectOK(t, errors.Join(c.Resync(t.Context()), c.Clear(t.Context()), errOf(c.Purge(t.Context()))))
		expectOK(t, errors.Join(c.Close(), filecache.Destroy(dir)))
		for _, path := range planted {
			expectOK(t, errOf(os.Stat(path)))
		}
		expectErr(t, "what Destroy left", errOf(filecache.Open(dir, filecache.WithoutCreate())), filecache.ErrNoCache)
		c = cachetest.OpenDir(t, dir, filecache.WithLock(mode))
		setKeys(t, c, "c")
		expectOK(t, c.Resync(t.Context()))
		expectHeld(t, c, "c")
	})
}

func TestRemainsBesideSomeoneElsesFileAreRefused(t *testing.T) {
	for _, name := range []string{"data/" + strings.Repeat("0", 32), "data/raw/x", "locks/yarn.lock", "index/main.html", "trash/x/y", ".git/HEAD",
		"index/journal.0", "locks/b.flock", "loads/" + strings.Repeat("0", 32)} {
		dir := t.TempDir()
		plantFile(t, filepath.Join(dir, "tmp", ".gitkeep"), "")
		plantFile(t, filepath.Join(dir, name), "mine")
		untouched := expectUntouched(t, dir)
		expectErr(t, "Open beside "+name, errOf(filecache.Open(dir)), filecache.ErrForeignDir)
		expectErr(t, "Destroy beside "+name, filecache.Destroy(dir), filecache.ErrForeignDir)
		untouched()
	}
}
