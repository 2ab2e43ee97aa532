//go:build unix

package fsck_test

import (
	"os"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/tree"
)

// TestFewDescriptorsAndBoundedHeap has 100,000 entries with FCACHE_TEST_BIG=1,
// or as many as that variable says if it is a greater number.
func TestFewDescriptorsAndBoundedHeap(t *testing.T) {
	n := 2000
	if big, _ := strconv.Atoi(os.Getenv("FCACHE_TEST_BIG")); big > 0 {
		n = max(big, 100_000)
	}
	if dir := os.Getenv(childDir); dir != "" {
		checkUnderLimits(&fixture{T: t, dir: dir}, int64(n))
		return
	}
	t.Parallel()
	f := newFixture(t, 1)
	f.with(func(c *filecache.Cache) {
		for _, key := range keys("many", n-1) {
			must(t, c.Set(key, []byte(key), filecache.TTL(24*time.Hour)))
		}
	})
	f.move(f.home("k0"), tree.Data+strings.Repeat("/x", 100))
	cmd := f.child()
	cmd.Args, cmd.Env = append(cmd.Args, "-test.v"), append(cmd.Env, "GOMAXPROCS=8")
	out, err := cmd.CombinedOutput()
	t.Logf("%s", out)
	must(t, err)
}

func checkUnderLimits(f *fixture, entries int64) {
	must(f.T, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 64, Max: 64}))
	check := func(what string, opts fsck.Options) {
		start := time.Now()
		report := f.run(opts)
		var m runtime.MemStats
		runtime.ReadMemStats(&m) // HeapSys is the largest that the heap has been.
		f.Logf("%s: %v; heap so far at most %d MiB; found %v", what, time.Since(start).Round(time.Millisecond), m.HeapSys>>20, report.Counts)
		if report.Entries != entries || !opts.DryRun && !report.Consistent() || m.HeapSys > 150<<20 {
			f.Errorf("%s: %d entries, %d findings unrepaired, %d MiB of heap", what, report.Entries, report.Unrepaired, m.HeapSys>>20)
		}
	}
	check("dry run", fsck.Options{DryRun: true})
	check("run", fsck.Options{})
	check("verify", fsck.Options{Verify: true})
	f.remove(tree.Index)
	check("dry run with no index", fsck.Options{DryRun: true})
	check("rebuild", fsck.Options{})
	if report := f.run(fsck.Options{DryRun: true}); !report.Clean() {
		f.Errorf("the last run found %v", report.Counts)
	}
}
