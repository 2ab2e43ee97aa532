package filecache_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

func plantFile(t *testing.T, path, content string) {
	t.Helper()
	expectOK(t, os.MkdirAll(filepath.Dir(path), 0o700))
	expectOK(t, os.WriteFile(path, []byte(content), 0o600))
}

func plantLink(t *testing.T, target, path string) {
	t.Helper()
	if err := os.Symlink(target, path); err != nil {
		t.Skipf("cannot make a symbolic link: %v", err)
	}
}

func TestOtherDirectoriesAreNotTakenOver(t *testing.T) {
	for _, name := range []string{"notes.txt", ".profile", "data/a/b/results", "tmp/x", "index/index.db", "CACHEDIR.TAG"} {
		dir := t.TempDir()
		file := filepath.Join(dir, name)
		plantFile(t, file, "Signature: 8a477f597d28d172789f06886806bc55\n")
		untouched := expectUntouched(t, dir)
		for _, path := range []string{dir, file} {
			expectErr(t, "Open beside "+name, errOf(filecache.Open(path)), filecache.ErrForeignDir)
			expectErr(t, "SetLock beside "+name, filecache.SetLock(path, lockmode.None), filecache.ErrForeignDir)
			expectErr(t, "Destroy beside "+name, filecache.Destroy(path), filecache.ErrForeignDir)
		}
		untouched()
	}
}

func TestDestroy(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode), filecache.WithMaxEntries(5))
		setKeys(t, c, "a", "damaged")
		expectOK(t, os.Truncate(infoNow(t, c, "damaged").Path, 0))
		expectOK(t, c.Resync(t.Context()))
		expectOK(t, errOf(c.Increment("n", 1)))
		expectOK(t, filecache.Destroy(c.Dir()))
		expectErr(t, "the directory", errOf(os.Stat(c.Dir())), fs.ErrNotExist)
		expectMiss(t, c, "a", filecache.ErrNotFound)
		setKeys(t, c, "b")
		expectHeld(t, c, "b")
		if s := settingsNow(t, c); s.MaxEntries != 5 || s.Lock != mode {
			t.Errorf("the cache came back with %+v", s)
		}
	})
}

// This is what a removal leaves when a writer puts the rest back behind it.
func TestWritePutsBackTheSettingsAlone(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxEntries(5))
	setKeys(t, c, "a")
	for _, name := range []string{"CACHEDIR.TAG", "fcache.conf"} {
		expectOK(t, os.Remove(filepath.Join(c.Dir(), name)))
	}
	setKeys(t, c, "b")
	other := cachetest.OpenDir(t, c.Dir())
	expectHeld(t, other, "a", "b")
	if s := settingsNow(t, other); s.MaxEntries != 5 {
		t.Errorf("the cache came back with %+v", s)
	}
}

func TestDestroyThroughALinkLeavesItUsable(t *testing.T) {
	link := filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(t.TempDir(), link); err != nil {
		t.Skipf("links cannot be made here: %v", err)
	}
	c := cachetest.OpenDir(t, link)
	setKeys(t, c, "a")
	expectOK(t, c.Close())
	expectOK(t, filecache.Destroy(link))
	expectHeld(t, cachetest.OpenDir(t, link))
}

func TestStrayFilesAreKept(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		dir := t.TempDir()
		strays := []string{"lost+found/#12"}
		plantFile(t, filepath.Join(dir, strays[0]), "mine")
		c, err := filecache.Open(dir, filecache.WithLock(mode), filecache.WithDepth(1))
		expectOK(t, err)
		setKeys(t, c, numberedKeys(40)...)
		for _, sub := range []string{"", "data/", "data/a/", "data/photos/", "index/", "locks/", "locks/keys/", "locks/keys/a.lock/", "loads/", "tmp/", "trash/", "quarantine/"} {
			strays = append(strays, sub+"notes.txt")
		}
		// A name like an entry's does not make it one.
		strays = append(strays, "data/photos/"+strings.Repeat("a", 32))
		for _, name := range strays {
			plantFile(t, filepath.Join(dir, name), "mine")
		}
		for _, err := range everyChange(t, c, "k") {
			expectOK(t, err)
		}
		expectOK(t, c.Configure(t.Context(), filecache.WithDepth(0)))
		expectOK(t, c.Close())
		cachetest.Check(t, dir)
		expectOK(t, filecache.Destroy(dir))
		for _, name := range strays {
			if got, err := os.ReadFile(filepath.Join(dir, name)); string(got) != "mine" {
				t.Errorf("%s holds %q, %v", name, got, err)
			}
		}
		expectErr(t, "the settings", errOf(os.Stat(filepath.Join(dir, "fcache.conf"))), fs.ErrNotExist)
	})
}

// Each part of the cache in turn is moved elsewhere and a link left in its place.
func TestNoLinkIsFollowedOut(t *testing.T) {
	for _, part := range []string{
		"entry", "leaf", "data", "tmp", "index", "index/index.db", "index/journal.0", "index/journal.1",
		"locks", "locks/keys", "locks/write.flock", "loads", "trash", "quarantine", "CACHEDIR.TAG", "fcache.conf",
	} {
		t.Run(part, func(t *testing.T) {
			t.Parallel()
			dir, outside := t.TempDir(), t.TempDir()
			c, err := filecache.Open(dir)
			expectOK(t, err)
			defer c.Close()
			setKeys(t, c, "k", "damaged")
			expectOK(t, os.Truncate(infoNow(t, c, "damaged").Path, 0))
			path := filepath.Join(dir, part)
			switch part {
			case "entry":
				path = infoNow(t, c, "k").Path
			case "leaf":
				path = filepath.Dir(infoNow(t, c, "k").Path)
			case "trash", "quarantine":
				expectOK(t, os.MkdirAll(path, 0o700))
			}
			expectOK(t, os.Rename(path, filepath.Join(outside, "moved")))
			plantLink(t, filepath.Join(outside, "moved"), path)
			defer expectUntouched(t, outside)()

			if part == "entry" || part == "leaf" || part == "data" {
				expectErr(t, "Get through the link", errOf(c.Get("k")), filecache.ErrNotFound)
			}
			// These may work or refuse; it is the other side of the link that counts.
			_ = []error{c.Set("k", nil), errOf(c.Increment("n", 1)), c.Delete("k"), c.Configure(t.Context(), filecache.WithUmask(0o022))}
			everyChange(t, c, "k")
			_ = []error{c.Close(), filecache.Destroy(dir)}
		})
	}
}

func TestRootMayBeALink(t *testing.T) {
	c := cachetest.Open(t)
	link := filepath.Join(t.TempDir(), "link")
	plantLink(t, c.Dir(), link)
	through := cachetest.OpenDir(t, link)
	setKeys(t, through, "a")
	expectValue(t, c, "a", "a")
	if through.Dir() != c.Dir() {
		t.Errorf("Dir is %s, want %s", through.Dir(), c.Dir())
	}
}
