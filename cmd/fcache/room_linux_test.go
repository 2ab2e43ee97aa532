package main

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// slowWriter makes a download last long enough for parts of it to be stored.
type slowWriter struct{ http.ResponseWriter }

func (w slowWriter) Write(p []byte) (int, error) {
	time.Sleep(3 * time.Millisecond)
	return w.ResponseWriter.Write(p)
}

func smallVolume(t *testing.T, options string) string {
	volume := t.TempDir()
	if err := unix.Mount("tmpfs", volume, "tmpfs", 0, options); err != nil {
		t.Skipf("mounting a tmpfs needs root: %v", err)
	}
	t.Cleanup(func() { must(t, unix.Unmount(volume, unix.MNT_DETACH)) })
	return volume
}

func TestFetchNeedsNoRoomForACache(t *testing.T) {
	volume := smallVolume(t, "size=4k")
	must(t, os.WriteFile(filepath.Join(volume, "filler"), make([]byte, 4<<10), 0o600))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			http.Redirect(w, r, "/file?sig=1", http.StatusFound)
		} else {
			fmt.Fprint(w, "body")
		}
	}))
	defer origin.Close()
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte("body")))
	out, err := exec.Command("fcache", "-d", filepath.Join(volume, "cache"), "fetch", origin.URL, "--sha256", sum).CombinedOutput()
	if err != nil || !strings.Contains(string(out), "without a cache") || !strings.HasSuffix(string(out), "\nbody") {
		t.Errorf("got %q, %v", out, err)
	}
}

func TestNothingIsEvictedForAFileThatCannotFit(t *testing.T) {
	volume, file := smallVolume(t, "size=8m"), filepath.Join(t.TempDir(), "large")
	c := cachetest.OpenDir(t, filepath.Join(volume, "cache"), filecache.WithMinFree(3<<20))
	for i := range 30 {
		must(t, c.Set(fmt.Sprint(i), make([]byte, 100<<10)))
	}
	must(t, os.WriteFile(file, make([]byte, 6<<20), 0o600))
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=600")
		http.ServeFile(slowWriter{w}, r, file)
	}))
	defer origin.Close()

	if out, err := fcacheOn(c, "set", "k", "-f", file).CombinedOutput(); err == nil || !strings.Contains(string(out), "min-free") {
		t.Errorf("set gave %q, %v", out, err)
	}
	if out, _ := fcacheOn(c, "fetch", origin.URL).Output(); len(out) != 6<<20 {
		t.Errorf("fetch gave %d bytes", len(out))
	}
	if s, err := c.Stats(); err != nil || s.Entries != 30 || s.Evictions != 0 {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestPurgeNamesWhatItCannotRemove(t *testing.T) {
	c := cachetest.Open(t)
	must(t, c.Set("stuck", nil, filecache.TTL(-1)))
	for info, err := range c.Entries(filecache.Query{IncludeExpired: true}) {
		must(t, err)
		if err := unix.Mount(info.Path, info.Path, "", unix.MS_BIND, ""); err != nil { // A mount point cannot be removed.
			t.Skipf("mounting needs root: %v", err)
		}
		t.Cleanup(func() { must(t, unix.Unmount(info.Path, unix.MNT_DETACH)) })
		if out, err := fcacheOn(c, "purge").CombinedOutput(); err != nil || !strings.Contains(string(out), info.Path) {
			t.Errorf("purge gave %q, %v", out, err)
		}
		return
	}
	t.Error("the entry is not listed")
}
