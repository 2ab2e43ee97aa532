package engine_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// unnamedDir is newDir on a volume where files can be made with no name.
func unnamedDir(t *testing.T) string {
	base, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	volume, err := fsys.VolumeOf(base)
	must(t, err)
	f, err := fsys.New(base).CreateUnnamed(".", 0o600)
	if err == nil {
		must(t, f.Close())
	}
	if err != nil || !volume.Unnamed {
		t.Skipf("files need names here: %v", err)
	}
	return newDir(t)
}

func TestNewEntryNeverHasATemporaryName(t *testing.T) {
	var calls []string
	s := open(t, unnamedDir(t), engine.Options{Options: through(func(c faultfs.Call) error {
		if c.Op == "link" || c.Op == "rename" {
			dir, _, _ := strings.Cut(c.Name, "/")
			calls = append(calls, c.Op+" "+dir)
		}
		return nil
	})})
	write := func(value string, want ...string) {
		calls = nil
		must(t, put(s, "k", value))
		if !slices.Equal(slices.Compact(calls), want) || get(t, s, "k") != value {
			t.Errorf("writing %s made the calls %q, want %q; it left %q", value, calls, want, get(t, s, "k"))
		}
	}
	write("first", "link data")
	write("second", "link tmp", "rename data")
	wantTotals(t, s)
}

// A security policy may allow renames and forbid links, or unnamed files.
func TestWritesDoWithoutUnnamedFiles(t *testing.T) {
	for what, forbidden := range map[string]faultfs.Call{
		"create":    {Op: "create", Name: tree.Temp + "/"},
		"new":       {Op: "link", Name: tree.Path(name("new").ID(), 2)},
		"overwrite": {Op: "link"},
	} {
		t.Run(what, func(t *testing.T) {
			dir, refusals := unnamedDir(t), 0
			must(t, put(open(t, dir, engine.Options{}), "old", "before"))
			s := open(t, dir, engine.Options{Options: through(func(c faultfs.Call) error {
				if c.Op == forbidden.Op && (forbidden.Name == "" || c.Name == forbidden.Name) {
					refusals++
					return syscall.EACCES
				}
				return nil
			})})
			must(t, errors.Join(put(s, "old", "after"), put(s, "new", "1"), s.Delete(t.Context(), name("new").ID()), put(s, "new", "2")))
			st, err := s.State(t.Context())
			if got := get(t, s, "old") + get(t, s, "new"); got != "after2" || refusals != 1 || err != nil || st.Counters.Writes != 4 {
				t.Errorf("the values are %q after %d refusals, and %d writes are counted, %v", got, refusals, st.Counters.Writes, err)
			}
			wantTotals(t, s)
		})
	}
}

func TestWriteReplacesALinkInItsPlace(t *testing.T) {
	s := open(t, unnamedDir(t), engine.Options{})
	home, outside := s.Root.EntryPath(name("k").ID()), filepath.Join(t.TempDir(), "outside")
	must(t, errors.Join(put(s, "k", "old"), s.Delete(t.Context(), name("k").ID()), os.Symlink(outside, home), put(s, "k", "new")))
	if _, err := os.Stat(outside); !errors.Is(err, os.ErrNotExist) || get(t, s, "k") != "new" {
		t.Errorf("the value is %q, and the link's target gives %v", get(t, s, "k"), err)
	}
	wantTotals(t, s)
}

// A file with no name outlives the cache that it was made in, and so goes into a
// tree whose journal has not heard of it.
func TestCacheIsMadeAgainInTheMidstOfAWrite(t *testing.T) {
	for what, pause := range map[string]time.Duration{"in a burst": 0, "alone": time.Second} {
		t.Run(what, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { // No time passes in the write, so its lock is trusted.
				dir := unnamedDir(t)
				var remade atomic.Bool
				s := open(t, dir, engine.Options{Options: through(func(c faultfs.Call) error {
					if c.Op == "link" && strings.HasPrefix(c.Name, tree.Data) && !remade.Swap(true) {
						must(t, os.RemoveAll(dir))
						// Its lock mode lets it past this process's own hold of the lock.
						other := open(t, dir, creating(func(s *settings.Settings) { s.Lock = lockmode.None }, layout.Options{}))
						must(t, put(other, "other", "22"))
					}
					return nil
				})})
				synctest.Wait() // for the upkeep that Open has begun
				time.Sleep(pause)
				must(t, errors.Join(put(s, "k", "1"), heal(t.Context(), dir)))
				if got := get(t, s, "k") + get(t, s, "other"); got != "122" {
					t.Errorf("the values are %q", got)
				}
				wantTotals(t, s)
			})
		})
	}
}
