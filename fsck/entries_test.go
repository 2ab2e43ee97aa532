package fsck_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/tree"
)

func TestSoundCache(t *testing.T) {
	eachAccident(t, fsck.Options{Verify: true}, []accident{
		{"untouched", func(*fixture) counts { return nil }},
		{"unfolded writes", func(f *fixture) counts { f.set("new", "k1", "other"); return nil }},
		{"copied without its times", func(f *fixture) counts {
			for key := range f.want {
				f.write(f.home(key), f.read(f.home(key)))
			}
			return nil
		}},
		{"cleared", func(f *fixture) counts {
			f.with(func(c *filecache.Cache) { must(f.T, c.Clear(f.Context())) })
			clear(f.want)
			return nil
		}},
	})
}

// lose removes a directory, and expects its entries to be missing.
func (f *fixture) lose(dir string) counts {
	before := len(f.want)
	f.remove(dir)
	maps.DeleteFunc(f.want, func(key string, _ item) bool { return strings.HasPrefix(f.home(key), dir) })
	return counts{fsck.Missing: int64(before - len(f.want))}
}

func TestMissing(t *testing.T) {
	eachAccident(t, fsck.Options{}, []accident{
		{"a file", func(f *fixture) counts { return f.lose(f.home("k1")) }},
		{"a file that only the journal knows", func(f *fixture) counts { f.set("v", "new"); return f.lose(f.home("new")) }},
		{"a directory", func(f *fixture) counts { return f.lose(path.Dir(path.Dir(f.home("k1")))) }},
		{"the tree", func(f *fixture) counts { return f.lose(tree.Data) }},
	})
}

func TestFindingNamesItsEntry(t *testing.T) {
	f := newFixture(t, 2)
	got := f.repairs(fsck.Options{}, f.lose(f.home("k1"))).Findings
	want := fsck.Finding{Kind: fsck.Missing, Path: f.path(f.home("k1")), Namespace: namespace, Key: "k1", Detail: "its file is gone", Repaired: true}
	if len(got) != 1 || got[0] != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestCopiedFromAnotherDepth(t *testing.T) {
	for _, depths := range [][2]int{{2, 2}, {0, 2}, {1, 2}, {3, 2}, {6, 1}, {2, 0}, {0, 0}, {2, 6}} {
		t.Run(fmt.Sprint(depths[0], " to ", depths[1]), func(t *testing.T) {
			t.Parallel()
			from, f := newFixture(t, 0, filecache.WithDepth(depths[0])), newFixture(t, 5, filecache.WithDepth(depths[1]))
			from.set("copy", keys("c", 9)...)
			for key := range from.want {
				f.take(from, key, from.home(key))
			}
			want := counts{fsck.Misplaced: 9}
			if depths[0] == depths[1] {
				want = counts{fsck.Unindexed: 9}
			}
			f.repairs(fsck.Options{}, want)
		})
	}
}

func TestStrays(t *testing.T) {
	copyTo := func(name string) accident {
		return accident{"copied to " + name, func(f *fixture) counts {
			from := newFixture(f.T, 0)
			from.set("copy", "guest")
			f.take(from, "guest", strings.ReplaceAll(name, "ID", path.Base(from.home("guest"))))
			return counts{fsck.Misplaced: 1}
		}}
	}
	// versions returns an older and a newer file of a key, and expects the newer.
	versions := func(f *fixture, key string) (older, newer []byte) {
		other := newFixture(f.T, 0)
		other.set("older", key)
		older = other.read(other.home(key))
		other.set("newer", key)
		f.want[key] = other.want[key]
		return older, other.read(other.home(key))
	}
	eachAccident(t, fsck.Options{}, []accident{
		copyTo("ID"), copyTo("data/ID"), copyTo("data/0/0/ID"), copyTo("data/f/renamed.bak"),
		copyTo("data/from the old host/data/1/2/ID"), copyTo("data/1/2/" + strings.Repeat("deep/", 40) + "ID"),
		copyTo("data/0/0/" + strings.Repeat("0", 32)),
		{"moved", func(f *fixture) counts {
			f.move(f.home("k1"), "data/0/k1")
			f.move(f.home("k2"), "data/f/f/k2")
			return counts{fsck.Misplaced: 2}
		}},
		{"newer than the entry", func(f *fixture) counts {
			_, newer := versions(f, "k1")
			f.write("data/copy", newer)
			return counts{fsck.Misplaced: 1}
		}},
		{"older than the entry", func(f *fixture) counts {
			f.write("data/copy", f.read(f.home("k1")))
			f.set("newer", "k1")
			return counts{fsck.Duplicate: 1}
		}},
		{"the same as the entry", func(f *fixture) counts {
			f.write(f.home("k1")+"~", f.read(f.home("k1")))
			return counts{fsck.Duplicate: 1}
		}},
		{"two of a new key", func(f *fixture) counts {
			older, newer := versions(f, "guest")
			f.write("data/a.bak", older)
			f.write("data/b.bak", newer)
			return counts{fsck.Misplaced: 1, fsck.Duplicate: 1}
		}},
		{"two of a new key, the older found first", func(f *fixture) counts {
			older, newer := versions(f, "guest")
			f.write("older", older)
			f.write("data/f/f/newer", newer)
			return counts{fsck.Misplaced: 2}
		}},
		{"sound, of a damaged entry", func(f *fixture) counts {
			f.write("data/copy", f.read(f.home("k1")))
			f.write(f.home("k1"), []byte("scribble"))
			return counts{fsck.Misplaced: 1, fsck.Damaged: 1}
		}},
		{"damaged", func(f *fixture) counts {
			f.write("data/copy", append(f.read(f.home("k1")), "more"...))
			return counts{fsck.Damaged: 1}
		}},
		{"two files swapped", func(f *fixture) counts {
			f.move(f.home("k1"), "spare")
			f.move(f.home("k2"), f.home("k1"))
			f.move("spare", f.home("k2"))
			return counts{fsck.Missing: 2, fsck.Misplaced: 2}
		}},
		{"copied over another entry", func(f *fixture) counts {
			f.write(f.home("k2"), f.read(f.home("k1")))
			delete(f.want, "k2")
			return counts{fsck.Missing: 1, fsck.Duplicate: 1}
		}},
		{"moved, and another moved to its place", func(f *fixture) counts {
			f.move(f.home("k1"), "data/spare")
			f.move(f.home("k2"), f.home("k1"))
			return counts{fsck.Missing: 2, fsck.Misplaced: 2}
		}},
	})
}

func TestMovedEntryKeepsItsLastUse(t *testing.T) {
	f := newFixture(t, 3)
	lastUsed := func(read bool) (at time.Time) {
		f.with(func(c *filecache.Cache) {
			var err error
			if read {
				_, err = c.Namespace(namespace).Get("k1")
				must(t, err)
			}
			at, err = c.Namespace(namespace).LastUsed("k1")
			must(t, err)
		})
		return at
	}
	before := lastUsed(true)
	f.move(f.home("k1"), "data/f/f/k1")
	f.run(fsck.Options{})
	if after := lastUsed(false); !after.Equal(before) {
		t.Errorf("it was last used at %v, and now at %v", before, after)
	}
	f.holds()
}

func TestRestoredVersion(t *testing.T) {
	restored := func(change func(f *fixture)) func(*fixture) counts {
		return func(f *fixture) counts {
			old := f.want["k1"]
			must(f.T, os.Link(f.path(f.home("k1")), f.path("../backup"))) // It keeps its time.
			change(f)
			f.move("../backup", f.home("k1"))
			f.want["k1"] = old
			return counts{fsck.Replaced: 1}
		}
	}
	eachAccident(t, fsck.Options{}, []accident{
		{"of another size", restored(func(f *fixture) { f.set("a longer value", "k1") })},
		{"of the same size", restored(func(f *fixture) { f.set("VALUE", "k1") })},
		{"with another expiry", restored(func(f *fixture) {
			f.with(func(c *filecache.Cache) {
				must(f.T, c.Namespace(namespace).SetExpiry("k1", f.want["k1"].expires.Add(time.Minute)))
			})
		})},
	})
}

// edits are the ways to change a file, and the value that each leaves.
var edits = []struct {
	name  string
	edit  func([]byte) []byte
	value string
	// keepsMeta is false where the header is lost, as the index has no metadata.
	keepsMeta bool
}{
	{"cut short", func(b []byte) []byte { return b[:len(b)-3] }, "value of", true},
	{"grown", func(b []byte) []byte { return append(b, " and more"...) }, "value of k1 and more", true},
	{"value changed", func(b []byte) []byte { return bytes.Replace(b, []byte("value of"), []byte("VALUE OF"), 1) }, "VALUE OF k1", true},
	{"header changed", func(b []byte) []byte { return bytes.Replace(b, []byte("key k1"), []byte("key other"), 1) }, "value of k1", false},
	{"overwritten", func([]byte) []byte { return []byte("by hand\n\nin two parts\n") }, "by hand\n\nin two parts\n", false},
	{"emptied", func([]byte) []byte { return nil }, "", false},
}

func TestDamagedFileIsQuarantined(t *testing.T) {
	for _, e := range edits {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 3)
			edited := e.edit(f.read(f.home("k1")))
			f.write(f.home("k1"), edited)
			f.with(func(c *filecache.Cache) {
				if _, err := c.Namespace(namespace).Get("k1"); !errors.Is(err, filecache.ErrCorrupt) || !errors.Is(err, filecache.ErrNotFound) {
					t.Errorf("Get = %v, want ErrCorrupt", err)
				}
			})
			if !bytes.Equal(f.read(f.home("k1")), edited) {
				t.Error("a read changed the file")
			}
			delete(f.want, "k1")
			if got := f.repairs(fsck.Options{}, counts{fsck.Damaged: 1}).Findings[0]; got.Key != "k1" {
				t.Errorf("the finding does not name the key: %+v", got)
			}
			if got := f.quarantined(); !slices.Equal(got, []string{string(edited)}) {
				t.Errorf("the quarantine holds %q", got)
			}
		})
	}
}

func TestAcceptEdits(t *testing.T) {
	var accidents []accident
	for _, e := range edits {
		accidents = append(accidents, accident{e.name, func(f *fixture) counts {
			f.write(f.home("k1"), e.edit(f.read(f.home("k1"))))
			it := f.want["k1"]
			if it.value = e.value; !e.keepsMeta {
				it.meta = ""
			}
			f.want["k1"] = it
			return counts{fsck.Edited: 1}
		}})
	}
	grow := func(f *fixture, n int) {
		more := strings.Repeat("+", n)
		f.write(f.home("k1"), append(f.read(f.home("k1")), more...))
		it := f.want["k1"]
		it.value += more
		f.want["k1"] = it
	}
	eachAccident(t, fsck.Options{AcceptEdits: true}, append(accidents, []accident{
		{"grown large", func(f *fixture) counts { grow(f, 300<<10); return counts{fsck.Edited: 1} }},
		{"beside an editor's backup", func(f *fixture) counts {
			f.write(f.home("k1")+"~", f.read(f.home("k1")))
			grow(f, 1)
			return counts{fsck.Edited: 1, fsck.Duplicate: 1}
		}},
		{"grown beyond the limit", func(f *fixture) counts {
			f.with(func(c *filecache.Cache) { must(f.T, c.Configure(f.Context(), filecache.WithMaxSize(1000))) })
			grow(f, 1000)
			delete(f.want, "k1")
			return counts{fsck.Damaged: 1}
		}},
		{"cut within the header", func(f *fixture) counts {
			f.write(f.home("k1"), f.read(f.home("k1"))[:50])
			delete(f.want, "k1")
			return counts{fsck.Damaged: 1}
		}},
		{"of an unknown key", func(f *fixture) counts {
			f.write(f.home("never stored"), []byte("by hand"))
			return counts{fsck.Damaged: 1}
		}},
	}...))
}

func TestVerifyFindsAnyChangedByte(t *testing.T) {
	t.Parallel()
	f := newFixture(t, 0, filecache.WithDepth(0))
	f.set("small", "small")
	// flip changes a byte as a failing disk would, and leaves the file's time.
	flip := func(key string, at int) {
		info, err := os.Stat(f.path(f.home(key)))
		must(t, err)
		data := f.read(f.home(key))
		data[at] ^= 0x20
		f.write(f.home(key), data)
		must(t, os.Chtimes(f.path(f.home(key)), time.Time{}, info.ModTime()))
	}
	for at := range f.read(f.home("small")) {
		flip("small", at)
		if got := f.run(fsck.Options{DryRun: true, Verify: true}); got.Counts[fsck.Damaged] != 1 {
			t.Errorf("a change at byte %d gives %+v", at, got)
		}
		flip("small", at)
	}
	f.set(strings.Repeat("large ", 100_000), "large")
	flip("large", 500_000)
	if got := f.run(fsck.Options{}); !got.Clean() {
		t.Errorf("a plain run has read the value: %+v", got)
	}
	delete(f.want, "large")
	f.repairs(fsck.Options{Verify: true}, counts{fsck.Damaged: 1})
}

func TestPurgeEmptiesQuarantineAfterAWeek(t *testing.T) {
	f := newFixture(t, 2)
	f.write(f.home("k1"), []byte("today"))
	must(t, os.Chtimes(f.path(f.home("k1")), time.Time{}, time.Now().AddDate(-1, 0, 0))) // Its own age does not count.
	delete(f.want, "k1")
	f.repairs(fsck.Options{}, counts{fsck.Damaged: 1})
	const week = 7 * 24 * time.Hour
	f.write(tree.QuarantineName(entry.ID{1}, time.Now().Add(-week+time.Hour).Unix()), []byte("nearly a week"))
	f.write(tree.QuarantineName(entry.ID{2}, time.Now().Add(-week-time.Hour).Unix()), []byte("over a week"))
	f.write(tree.Quarantine+"/notes", []byte("a user's"))
	f.with(func(c *filecache.Cache) {
		_, err := c.Purge(t.Context())
		must(t, err)
	})
	if got := slices.Sorted(slices.Values(f.quarantined())); !slices.Equal(got, []string{"a user's", "nearly a week", "today"}) {
		t.Errorf("the quarantine holds %q", got)
	}
	f.repairs(fsck.Options{}, counts{fsck.Foreign: 1})
}

func TestLimitsHoldAfterAdoption(t *testing.T) {
	const size = int64(len("value of k0"))
	for name, limit := range map[string]filecache.Option{"entries": filecache.WithMaxEntries(6), "size": filecache.WithMaxSize(6 * size)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, from := newFixture(t, 5, limit), newFixture(t, 0, filecache.WithDepth(1))
			from.set("value", keys("c", 4)...)
			for key := range from.want {
				f.take(from, key, from.home(key))
			}
			for _, oldest := range keys("k", 3) {
				delete(f.want, oldest)
			}
			f.repairs(fsck.Options{}, counts{fsck.Misplaced: 4, fsck.OverLimit: 1})
		})
	}
}
