package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// cleaned is a cache from which some files and directories were removed.
type cleaned struct {
	*testing.T
	dir string
	// gone is what was, exists says that anything is left, and hasKey that "a" is.
	gone                        []string
	exists, hasKey, hasSettings bool
}

// newCleaned makes a cache, and removes each name that remove picks.
func newCleaned(t *testing.T, lock lockmode.Mode, remove func(name string, isDir bool) bool) *cleaned {
	c := &cleaned{T: t, dir: filepath.Join(t.TempDir(), "c")}
	cache, err := filecache.Open(c.dir, filecache.WithMaxEntries(4), filecache.WithDepth(1), filecache.WithLock(lock))
	must(t, err)
	for _, key := range []string{"a", "b", "c"} {
		must(t, cache.Set(key, []byte("1")))
	}
	info, err := cache.Stat("a")
	must(t, errors.Join(err, cache.Close()))
	must(t, fs.WalkDir(os.DirFS(c.dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || name == "." || !remove(name, d.IsDir()) {
			c.exists = c.exists || name != "."
			return err
		}
		c.gone = append(c.gone, name)
		if err := os.RemoveAll(filepath.Join(c.dir, name)); err != nil || !d.IsDir() {
			return err
		}
		return fs.SkipDir
	}))
	has := func(path string) bool { info, err := os.Stat(path); return err == nil && info.Size() > 0 }
	c.hasKey = has(info.Path)
	c.hasSettings = slices.ContainsFunc([]string{settings.FileName, tree.Journal(0), tree.Journal(1)},
		func(name string) bool { return has(filepath.Join(c.dir, name)) })
	return c
}

func (c *cleaned) expect(status int, line string) (stdout, stderr string) {
	c.Helper()
	var out, errOut bytes.Buffer
	cmd := exec.Command("fcache", append([]string{"-d", c.dir}, strings.Fields(line)...)...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		c.Fatalf("without %q, %s gave %v, want status %d\n%s%s", c.gone, line, err, status, &out, &errOut)
	}
	return out.String(), errOut.String()
}

// try runs one command first, and checks what that and the next ones do.
func (c *cleaned) try(line string) {
	status, creates := 0, false
	switch command, _, _ := strings.Cut(line, " "); {
	case slices.Contains([]string{"get", "has", "stat", "expire"}, command) && !c.hasKey:
		status = 1
	case slices.Contains([]string{"stats", "fsck", "config"}, line) && !c.exists:
		status = 2
	default:
		creates = slices.Contains([]string{"set", "incr", "init", "run"}, command)
	}
	stdout, said := c.expect(status, line)
	if line == "destroy" {
		if _, err := os.Stat(c.dir); c.exists && !errors.Is(err, fs.ErrNotExist) {
			c.Fatalf("without %q, destroy left the directory: %v", c.gone, err)
		}
		return
	}
	if line == "get a" && c.hasKey && stdout != "1" || line == "run --no-stdin -- fcache --version" && stdout == "" {
		c.Errorf("without %q, %s printed %q", c.gone, line, stdout)
	}
	_, saidNext := c.expect(0, "set next 2")
	if lost := c.exists && !c.hasSettings; strings.Contains(said+saidNext, "were lost") != lost {
		c.Errorf("without %q, %s (which creates: %v) and set said %q", c.gone, line, creates, said+saidNext)
	}
	if limit, _ := c.expect(0, "config max-entries"); (limit == "4\n") != c.hasSettings {
		c.Errorf("without %q, the limit after %s is %q", c.gone, line, limit)
	}
	if removes := strings.HasPrefix(line, "rm") || line == "clear"; c.hasKey && !removes && !creates {
		c.expect(0, "has a")
	} else if !c.hasKey || removes {
		c.expect(1, "has a")
	}
	c.expect(0, "fsck")
	cachetest.Check(c.T, c.dir)
}

func TestAnyFilesMayBeRemoved(t *testing.T) {
	lines := []string{
		"get a", "has a", "stat a", "expire a 1h", "set d 1", "incr n", "rm a", "rm --prefix a", "ls", "stats", "purge", "clear",
		"compact", "config", "config depth 2", "config min-free 1", "init", "fsck", "run --no-stdin -- fcache --version", "destroy",
	}
	subsets := map[string]func(name string, isDir bool) bool{
		"the root's files": func(name string, isDir bool) bool { return !isDir && !strings.Contains(name, "/") },
		"every file":       func(_ string, isDir bool) bool { return !isDir },
		"all but entries":  func(name string, _ bool) bool { return !strings.HasPrefix(name, tree.Data) },
		"all but index.db": func(name string, _ bool) bool { return name != tree.Index && name != tree.Database },
		"everything":       func(string, bool) bool { return true },
	}
	// linesOf gives each subset other lines, unless it gets them all.
	linesOf := func(subset int) (some []string) {
		for i := subset % cachetest.Stride(); i < len(lines); i += cachetest.Stride() {
			some = append(some, lines[i])
		}
		return some
	}
	for i, name := range slices.Sorted(maps.Keys(subsets)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, line := range linesOf(i) {
				newCleaned(t, lockmode.Local, subsets[name]).try(line)
			}
		})
	}
	rounds := 4
	if os.Getenv("FCACHE_TEST_BIG") != "" {
		rounds = 100
	}
	for seed := range uint64(rounds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 13))
			for _, line := range linesOf(int(seed)) {
				share, lock := random.Float64(), lockmode.Local
				if seed%2 == 1 && runtime.GOOS != "windows" {
					lock = lockmode.NFS
				}
				newCleaned(t, lock, func(name string, isDir bool) bool {
					return random.Float64() < share && (!isDir || random.IntN(3) == 0) || name == settings.FileName && seed%4 != 0
				}).try(line)
			}
		})
	}
}
