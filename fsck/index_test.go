package fsck_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

var journals = []string{tree.Journal(0), tree.Journal(1)}

// journal returns the name of the journal's active file, or of its idle one.
func (f *fixture) journal(active bool) string {
	if len(f.read(journals[0])) > 0 == active {
		return journals[0]
	}
	return journals[1]
}

func (f *fixture) changeState(change func(*journal.State)) {
	s, err := engine.Open(context.Background(), f.dir, engine.Options{LockTimeout: time.Minute})
	must(f.T, err)
	defer s.Close()
	must(f.T, s.Write(context.Background(), func(tx *txn.Tx) error {
		change(&tx.State)
		return tx.Save()
	}))
}

func (f *fixture) changeSettings(from, to string) {
	f.Helper()
	text := f.read(settings.FileName)
	if !bytes.Contains(text, []byte(from)) {
		f.Fatalf("the settings lack %q:\n%s", from, text)
	}
	f.write(settings.FileName, bytes.Replace(text, []byte(from), []byte(to), 1))
}

func TestBadIndex(t *testing.T) {
	harm := func(do func(*fixture)) func(*fixture) counts {
		return func(f *fixture) counts {
			f.set("unfolded", "k1", "new")
			do(f)
			return counts{fsck.BadIndex: 1}
		}
	}
	dropRow := func(bucket string) func(*fixture) counts {
		return func(f *fixture) counts {
			db, err := bbolt.Open(f.path(tree.Database), 0, nil)
			must(f.T, err)
			err = db.Update(func(tx *bbolt.Tx) error {
				c := tx.Bucket([]byte(bucket)).Cursor()
				c.First()
				return c.Delete()
			})
			must(f.T, errors.Join(err, db.Close()))
			return counts{fsck.BadIndex: 1}
		}
	}
	eachAccident(t, fsck.Options{}, []accident{
		{"gone", harm(func(f *fixture) { f.remove(tree.Database) })},
		{"gone with its directory", harm(func(f *fixture) { f.remove(tree.Index) })},
		{"empty", harm(func(f *fixture) { f.write(tree.Database, nil) })},
		{"cut short", harm(func(f *fixture) { f.write(tree.Database, f.read(tree.Database)[:4*4096]) })},
		{"text", harm(func(f *fixture) { f.write(tree.Database, bytes.Repeat([]byte("text\n"), 10_000)) })},
		{"a record lost", dropRow("records")},
		{"a row of the expiry heap lost", dropRow("expiry")},
		{"a row of the use heap lost", dropRow("use")},
		{"a row of the age heap lost", dropRow("age")},
		{"gone, and files changed too", func(f *fixture) counts {
			f.remove(tree.Database)
			f.lose(f.home("k1"))
			f.move(f.home("k2"), "data/k2")
			f.write(f.home("k3"), f.read(f.home("k3"))[:len(f.read(f.home("k3")))-1])
			delete(f.want, "k3")
			return counts{fsck.BadIndex: 1, fsck.Misplaced: 1, fsck.Damaged: 1}
		}},
	})
}

func TestBadJournal(t *testing.T) {
	harm := func(do func(*fixture)) func(*fixture) counts {
		return func(f *fixture) counts {
			f.set("unfolded", "k1", "new", "newer")
			do(f)
			return counts{fsck.BadJournal: 1}
		}
	}
	restore := func(folds int, names ...string) func(*fixture) counts {
		return harm(func(f *fixture) {
			defer f.backup(names...)()
			for range folds {
				f.set("later", "k2", "latest")
				f.fold()
			}
		})
	}
	rewrite := func(edit func([]byte) []byte) func(*fixture) counts {
		return harm(func(f *fixture) { f.write(f.journal(true), edit(f.read(f.journal(true)))) })
	}
	eachAccident(t, fsck.Options{}, []accident{
		{"gone", harm(func(f *fixture) { f.remove(journals...) })},
		{"the active file gone", harm(func(f *fixture) { f.remove(f.journal(true)) })},
		{"the idle file gone", harm(func(f *fixture) { f.remove(f.journal(false)) })},
		{"the idle file scribbled on", harm(func(f *fixture) { f.write(f.journal(false), []byte("scribble")) })},
		{"the other idle file scribbled on", harm(func(f *fixture) { f.fold(); f.write(f.journal(false), []byte("scribble")) })},
		{"empty", rewrite(func([]byte) []byte { return nil })},
		{"cut short", rewrite(func(b []byte) []byte { return b[:len(b)-5] })},
		{"grown", rewrite(func(b []byte) []byte { return append(b, make([]byte, 100)...) })},
		{"a byte changed", rewrite(func(b []byte) []byte { b[len(b)/2]++; return b })},
		{"one fold old", restore(1, journals...)},
		{"two folds old", restore(2, journals...)},
		{"the database one fold old", restore(1, tree.Database)},
		{"the database two folds old", restore(2, tree.Database)},
		{"the database another cache's", harm(func(f *fixture) { f.write(tree.Database, newFixture(f.T, 20).read(tree.Database)) })},
	})
}

func TestIndexOutOfDate(t *testing.T) {
	restore := func(names ...string) func(*fixture) counts {
		return func(f *fixture) counts {
			defer f.backup(names...)()
			f.set("later", "k1", "new")
			f.with(func(c *filecache.Cache) { must(f.T, c.Namespace(namespace).Delete("k2")) })
			delete(f.want, "k2")
			if slices.Contains(names, tree.Database) {
				f.fold()
			}
			return counts{fsck.Replaced: 1, fsck.Unindexed: 1, fsck.Missing: 1}
		}
	}
	eachAccident(t, fsck.Options{}, []accident{
		{"the journal", restore(journals...)},
		{"the journal and the database", restore(journals[0], journals[1], tree.Database)},
		{"wrong totals", func(f *fixture) counts {
			f.changeState(func(st *journal.State) { st.Totals.Entries, st.Totals.Bytes = 1000, 1 })
			return counts{fsck.WrongTotals: 1}
		}},
		{"a file deleted and its key stored again", func(f *fixture) counts {
			f.remove(f.home("k1"))
			f.set("again", "k1")
			return counts{fsck.WrongTotals: 1}
		}},
	})
}

func TestBadSettings(t *testing.T) {
	stored := filecache.Settings{Depth: 3, Umask: 0o027, Lock: lockmode.NFS, MaxEntries: 50, Eviction: filecache.FIFO}
	guessed := filecache.Settings{Depth: 3, Umask: 0o027, Lock: lockmode.NFS}
	const all = 8
	for _, tc := range []struct {
		name    string
		harm    func(*fixture)
		also    counts
		assumed int
		sample  string
		want    func(*filecache.Settings)
	}{
		{"gone", func(f *fixture) { f.remove(settings.FileName) }, nil, 0, "", func(*filecache.Settings) {}},
		{"gone with the journal", func(f *fixture) { f.remove(settings.FileName, tree.Journal(0), tree.Journal(1)) },
			counts{fsck.BadJournal: 1}, all, "depth = 3", func(s *filecache.Settings) { *s = guessed }},
		{"noise", func(f *fixture) { f.write(settings.FileName, []byte("\x00\xff=\n\x01")) }, nil, all, "max-entries = 50", func(*filecache.Settings) {}},
		{"a bad depth", func(f *fixture) { f.changeSettings("depth = 3", "depth = deep") }, nil, 1, "depth = 3", func(*filecache.Settings) {}},
		{"a bad policy", func(f *fixture) { f.changeSettings("= fifo", "= lifo") }, nil, 1, "evict = fifo", func(*filecache.Settings) {}},
		{"gone with all but the tree", func(f *fixture) { f.remove(settings.FileName, tree.Tag, tree.Index, tree.Locks, tree.Temp, tree.Loads) },
			counts{fsck.BadIndex: 1, fsck.BadLayout: 1}, all, "depth = 3", func(s *filecache.Settings) { *s = filecache.Settings{Depth: 3, Umask: 0o027} }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 5, filecache.WithDepth(3), filecache.WithUmask(0o027), filecache.WithLock(lockmode.NFS),
				filecache.WithMaxEntries(50), filecache.WithEviction(filecache.FIFO))
			tc.harm(f)
			found := counts{fsck.BadSettings: 1}
			maps.Copy(found, tc.also)
			if got := f.repairs(fsck.Options{}, found).Assumed; len(got) != tc.assumed || len(got) > 0 && !slices.Contains(got, tc.sample) {
				t.Errorf("it assumed %q, want %d settings with %q", got, tc.assumed, tc.sample)
			}
			want := stored
			tc.want(&want)
			f.with(func(c *filecache.Cache) {
				if got, err := c.Settings(); got != want {
					t.Errorf("Settings = %+v, %v; want %+v", got, err, want)
				}
			})
		})
	}
}

func TestLayout(t *testing.T) {
	eachAccident(t, fsck.Options{}, []accident{
		{"the tag gone", func(f *fixture) counts { f.remove(tree.Tag); return counts{fsck.BadLayout: 1} }},
		{"the working directories gone", func(f *fixture) counts { f.remove(tree.Temp, tree.Locks, tree.Loads); return nil }},
		{"the depth edited by hand", func(f *fixture) counts {
			f.changeSettings("depth = 2", "depth = 1")
			return counts{fsck.Misplaced: 12}
		}},
		{"a limit lowered by hand", func(f *fixture) counts {
			f.with(func(c *filecache.Cache) { must(f.T, c.Configure(f.Context(), filecache.WithMaxEntries(77))) })
			f.changeSettings("= 77", "= 11")
			delete(f.want, "k0")
			return counts{fsck.OverLimit: 1}
		}},
		{"a change of depth left half done", func(f *fixture) counts {
			f.changeSettings("depth = 2", "depth = 1\nprevious-depth = 2")
			for _, key := range keys("k", 6) {
				f.move(f.home(key), tree.Path(entry.Name{Namespace: namespace, Key: key}.ID(), 1))
			}
			f.move(f.home("k7"), "data/k7")
			return counts{fsck.BadLayout: 1, fsck.Misplaced: 1}
		}},
	})
}

func TestRefusesWhatIsNoCache(t *testing.T) {
	newer := newFixture(t, 1)
	newer.changeSettings("format = 1", "format = 3")
	defer newer.changeSettings("format = 3", "format = 1")
	documents := &fixture{T: t, dir: t.TempDir()}
	documents.write("data/a/notes.txt", []byte("mine"))
	empty := t.TempDir()
	for dir, want := range map[string]error{newer.dir: settings.ErrNewerFormat, documents.dir: filecache.ErrForeignDir, empty: filecache.ErrNoCache} {
		before := snapshot(t, dir)
		if report, err := fsck.Run(t.Context(), dir, fsck.Options{}); !errors.Is(err, want) || report == nil {
			t.Errorf("Run = %v, %v; want %v", report, err, want)
		}
		if !maps.Equal(before, snapshot(t, dir)) {
			t.Errorf("a run that failed with %q changed something", want)
		}
	}
	missing := filepath.Join(empty, "missing")
	_, err := fsck.Run(t.Context(), missing, fsck.Options{})
	if _, statErr := os.Stat(missing); !errors.Is(err, filecache.ErrNoCache) || !errors.Is(statErr, fs.ErrNotExist) {
		t.Errorf("Run = %v, and then Stat = %v", err, statErr)
	}
}
