package filecache_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/strace"
)

// TestSystemCalls counts those of a warm handle, at the default settings.
func TestSystemCalls(t *testing.T) {
	// So many writes make nearly every directory, and are too few for a fold.
	const warmUp, counted = 700, 31
	for name, test := range map[string]struct {
		newFS func(string) fsys.FS
		most  map[string]int
	}{
		"New":      {fsys.New, map[string]int{"Get": 3, "Set": 19, "overwrite": 28}},
		"Portable": {fsys.Portable, map[string]int{"Get": 8, "Set": 35, "overwrite": 35}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			if v, err := fsys.VolumeOf(dir); err != nil || !v.Disk {
				t.Skipf("the counts are those of a local disk, not of %+v, %v", v, err)
			} else if name == "New" && (!v.Unnamed || !makesUnnamedFiles(dir)) {
				t.Skip("the counts are those of a kernel and a volume with openat2 and unnamed files")
			}
			spans := strace.Run(t, func() {
				// Time stands still, so that however slow strace is, the calls follow each
				// other closely. It does so ahead of the files' times.
				ahead := time.Now().Add(time.Hour)
				synctest.Test(t, func(t *testing.T) {
					time.Sleep(time.Until(ahead))
					c, err := filecache.OpenOn(dir, test.newFS, func() bool { return true })
					expectOK(t, err)
					defer c.Close()
					keys, value := numberedKeys(warmUp+counted), make([]byte, 4<<10)
					for _, key := range keys[counted:] {
						expectOK(t, c.Set(key, value))
					}
					synctest.Wait()
					for _, key := range keys[:counted] {
						strace.Mark("Set")
						expectOK(t, c.Set(key, value))
						strace.Mark("overwrite")
						expectOK(t, c.Set(key, value))
						strace.Mark("Get")
						expectOK(t, errOf(c.Get(key)))
					}
					strace.Mark("")
				})
			})
			for op, most := range test.most {
				runs := spans[op]
				if len(runs) != counted {
					t.Fatalf("%s was traced %d times, not %d", op, len(runs), counted)
				}
				// The median leaves out the few writes that make a directory.
				slices.SortFunc(runs, func(a, b []string) int { return len(a) - len(b) })
				calls := runs[counted/2]
				if t.Logf("%s makes %d system calls: %v", op, len(calls), calls); len(calls) == 0 || len(calls) > most {
					t.Errorf("%s should make 1 to %d", op, most)
				}
			}
		})
	}
}

func makesUnnamedFiles(dir string) bool {
	f, err := fsys.New(dir).CreateUnnamed(".", 0o600)
	return err == nil && f.Close() == nil
}
