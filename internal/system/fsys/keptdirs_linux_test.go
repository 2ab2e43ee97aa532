package fsys

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestKeptDirectoriesAreFewAndSoonClosed(t *testing.T) {
	for name, end := range map[string]func(FS){
		"when idle":  func(FS) { time.Sleep(2 * keepDirTime) },
		"at Release": FS.Release,
	} {
		t.Run(name, func(t *testing.T) {
			root, err := filepath.EvalSymlinks(t.TempDir())
			must(t, err)
			if v, err := VolumeOf(root); err != nil || !v.Disk {
				t.Skipf("nothing is kept on %+v, %v", v, err)
			}
			synctest.Test(t, func(t *testing.T) {
				d := Dir{FS: Portable(root)}
				for i := range 2 * maxKeptDirs {
					dir := fmt.Sprint("a/", i, "/c")
					must(t, errors.Join(d.MakeDirs(dir), d.WriteNew(dir+"/f", nil, false), d.List(dir, true, func(string, Info) error { return nil })))
				}
				if n := openUnder(t, root); n != maxKeptDirs {
					t.Errorf("%d are open, want %d", n, maxKeptDirs)
				}
				end(d)
				if n := openUnder(t, root); n != 0 {
					t.Errorf("%d are still open", n)
				}
			})
		})
	}
}

func TestNothingIsKeptOffALocalDisk(t *testing.T) {
	before := openUnder(t, "/proc")
	if info, err := Portable("/proc").Stat("sys/kernel/ostype"); err != nil || !info.Mode.IsRegular() {
		t.Errorf("got %+v, %v", info, err)
	}
	if n := openUnder(t, "/proc") - before; n != 0 {
		t.Errorf("%d directories are still open", n)
	}
}

func openUnder(t *testing.T, dir string) (n int) {
	links, err := filepath.Glob("/proc/self/fd/*")
	must(t, err)
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir+"/") {
			n++
		}
	}
	return n
}
