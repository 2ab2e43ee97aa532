package fsck_test

import (
	"errors"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
)

// newFileFixture is newFixture with every value stored as a file.
func newFileFixture(t *testing.T, n int, opts ...filecache.Option) *fixture {
	f := newFixture(t, 0, opts...)
	f.stored = []filecache.SetOption{filecache.AsFile(0o555)}
	f.set("value", keys("k", n)...)
	f.fold()
	return f
}

// bare returns the name of a key's bare value.
func (f *fixture) bare(key string) string {
	f.Helper()
	found, err := filepath.Glob(f.path(f.home(key)) + ".*")
	if err != nil || len(found) != 1 {
		f.Fatalf("the values of %s are %q, %v", key, found, err)
	}
	return path.Dir(f.home(key)) + "/" + filepath.Base(found[0])
}

func (f *fixture) editBare(key, value string) {
	name := f.bare(key)
	f.remove(name)
	f.write(name, []byte(value))
}

// takeFile copies another cache's entry into a directory of this one.
func (f *fixture) takeFile(from *fixture, key, dir string) {
	for _, name := range []string{from.home(key), from.bare(key)} {
		f.write(dir+"/"+path.Base(name), from.read(name))
	}
}

func TestBareValues(t *testing.T) {
	for _, a := range []accident{
		{"nothing", func(*fixture) counts { return counts{} }},
		{"the index gone", func(f *fixture) counts { f.remove(tree.Index); return counts{fsck.BadIndex: 1} }},
		{"all but the tree gone", func(f *fixture) counts {
			f.remove(tree.Index, settings.FileName)
			return counts{fsck.BadIndex: 1, fsck.BadSettings: 1}
		}},
		{"the settings and the journal gone", func(f *fixture) counts {
			f.remove(tree.Journal(0), tree.Journal(1), settings.FileName)
			return counts{fsck.BadJournal: 1, fsck.BadSettings: 1}
		}},
		{"a value gone", func(f *fixture) counts {
			f.remove(f.bare("k1"))
			delete(f.want, "k1")
			return counts{fsck.Missing: 1}
		}},
		{"a header gone", func(f *fixture) counts {
			f.remove(f.home("k1"))
			delete(f.want, "k1")
			return counts{fsck.Missing: 1, fsck.Leftover: 1}
		}},
		{"a header damaged", func(f *fixture) counts {
			f.write(f.home("k1"), []byte("noise"))
			delete(f.want, "k1")
			return counts{fsck.Damaged: 1}
		}},
		{"a value edited", func(f *fixture) counts {
			f.editBare("k1", strings.ToUpper(f.want["k1"].value))
			delete(f.want, "k1")
			return counts{fsck.Damaged: 1}
		}},
		{"a value touched", func(f *fixture) counts {
			must(f.T, os.Chtimes(f.path(f.bare("k1")), time.Time{}, time.Now().Add(time.Hour)))
			return counts{}
		}},
		{"a value made writable", func(f *fixture) counts {
			if must(f.T, os.Chmod(f.path(f.bare("k1")), 0o700)); runtime.GOOS == "windows" {
				return counts{}
			}
			return counts{fsck.WrongMode: 1}
		}},
		{"an old value put back", func(f *fixture) counts {
			restore := f.backup(f.bare("k1"))
			f.set("new", "k1")
			restore()
			return counts{fsck.Leftover: 1}
		}},
		{"a value moved", func(f *fixture) counts {
			f.move(f.bare("k1"), "data/moved/"+path.Base(f.bare("k1")))
			return counts{fsck.Misplaced: 1}
		}},
		{"a header moved", func(f *fixture) counts { f.move(f.home("k1"), "data/k1"); return counts{fsck.Misplaced: 1} }},
		{"the depth edited by hand", func(f *fixture) counts {
			f.changeSettings("depth = 2", "depth = 1")
			return counts{fsck.Misplaced: 4}
		}},
		{"another cache merged in", func(f *fixture) counts {
			other := newFileFixture(f.T, 6)
			f.set("newer", "k0")
			for _, key := range []string{"k0", "k1", "k5"} {
				f.takeFile(other, key, "data/imported")
			}
			f.want["k1"], f.want["k5"] = other.want["k1"], other.want["k5"]
			return counts{fsck.Misplaced: 2, fsck.Duplicate: 1}
		}},
	} {
		t.Run(a.name, func(t *testing.T) {
			t.Parallel()
			f := newFileFixture(t, 4)
			f.repairs(fsck.Options{}, a.harm(f))
			if !strings.Contains(string(f.read(settings.FileName)), "format = 2") {
				t.Error("the cache does not have format 2")
			}
		})
	}
}

func TestDamagedBareValueIsKept(t *testing.T) {
	f := newFileFixture(t, 2)
	f.editBare("k0", "by hand")
	it := f.want["k0"]
	it.value = "by hand"
	f.want["k0"] = it
	f.repairs(fsck.Options{AcceptEdits: true}, counts{fsck.Edited: 1})
	if got := string(f.read(f.bare("k0"))); got != "by hand" {
		t.Errorf("its file holds %q", got)
	}
	f.editBare("k1", "lost")
	delete(f.want, "k1")
	if f.repairs(fsck.Options{}, counts{fsck.Damaged: 1}); !slices.Contains(f.quarantined(), "lost") {
		t.Errorf("the quarantine holds %q", f.quarantined())
	}
}

func TestVerifyReadsBareValues(t *testing.T) {
	f := newFileFixture(t, 2)
	info, err := os.Stat(f.path(f.bare("k0")))
	must(t, err)
	f.editBare("k0", strings.ToUpper(f.want["k0"].value))
	must(t, errors.Join(os.Chmod(f.path(f.bare("k0")), info.Mode()), os.Chtimes(f.path(f.bare("k0")), time.Time{}, info.ModTime())))
	delete(f.want, "k0")
	f.repairs(fsck.Options{Verify: true}, counts{fsck.Damaged: 1})
}
