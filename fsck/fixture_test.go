package fsck_test

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
)

type counts = map[fsck.Kind]int64

// item is what an entry should be.
type item struct {
	value, meta string
	tags        []string
	expires     time.Time
}

// fixture is a cache with no handle open on it, and what it should hold.
type fixture struct {
	*testing.T
	dir   string
	depth int
	want  map[string]item
	// stored are further options of each entry.
	stored []filecache.SetOption
}

// namespace holds every fixture's entries, so that losing it would show.
const namespace = "space"

// newFixture makes a cache with the keys k0 to k(n-1), all in its database.
func newFixture(t *testing.T, n int, opts ...filecache.Option) *fixture {
	t.Helper()
	c, err := filecache.Open(filepath.Join(t.TempDir(), "cache"), opts...)
	must(t, err)
	set, err := c.Settings()
	must(t, errors.Join(err, c.Close()))
	f := &fixture{T: t, dir: c.Dir(), depth: set.Depth, want: map[string]item{}}
	cachetest.CheckAtEnd(t, f.dir)
	f.set("value", keys("k", n)...)
	if n > 0 {
		f.fold()
	}
	return f
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keys(prefix string, n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprint(prefix, i)
	}
	return all
}

func (f *fixture) with(use func(*filecache.Cache)) {
	f.Helper()
	c, err := filecache.Open(f.dir, filecache.WithoutCreate())
	must(f.T, err)
	defer c.Close()
	use(c)
}

func (f *fixture) fold() { f.with(func(c *filecache.Cache) { must(f.T, c.Compact(f.Context())) }) }

func (f *fixture) set(value string, keys ...string) {
	f.Helper()
	f.with(func(c *filecache.Cache) {
		for _, key := range keys {
			it := item{value + " of " + key, "about " + key, []string{"tag", key}, time.Now().Add(time.Hour)}
			must(f.T, c.Namespace(namespace).Set(key, []byte(it.value),
				append(f.stored, filecache.ExpiresAt(it.expires), filecache.Tags(it.tags...), filecache.Meta([]byte(it.meta)))...))
			f.want[key] = it
		}
	})
}

func (f *fixture) path(name string) string { return filepath.Join(f.dir, filepath.FromSlash(name)) }

// home returns the name of a key's file.
func (f *fixture) home(key string) string {
	return tree.Path(entry.Name{Namespace: namespace, Key: key}.ID(), f.depth)
}

func (f *fixture) read(name string) []byte {
	f.Helper()
	data, err := os.ReadFile(f.path(name))
	must(f.T, err)
	return data
}

func (f *fixture) write(name string, data []byte) {
	f.Helper()
	must(f.T, os.MkdirAll(filepath.Dir(f.path(name)), 0o700))
	must(f.T, os.WriteFile(f.path(name), data, 0o600))
}

func (f *fixture) remove(names ...string) {
	f.Helper()
	for _, name := range names {
		must(f.T, os.RemoveAll(f.path(name)))
	}
}

func (f *fixture) move(from, to string) {
	f.Helper()
	must(f.T, os.MkdirAll(filepath.Dir(f.path(to)), 0o700))
	must(f.T, os.Rename(f.path(from), f.path(to)))
}

// take copies another cache's entry to a name in this one, and expects it here.
func (f *fixture) take(from *fixture, key, name string) {
	f.Helper()
	f.write(name, from.read(from.home(key)))
	f.want[key] = from.want[key]
}

// backup returns a function that puts some files back as they are now.
func (f *fixture) backup(names ...string) (restore func()) {
	saved := map[string][]byte{}
	for _, name := range names {
		saved[name] = f.read(name)
	}
	return func() {
		for name, data := range saved {
			f.write(name, data)
		}
	}
}

func (f *fixture) quarantined() (contents []string) {
	f.Helper()
	files, _ := os.ReadDir(f.path(tree.Quarantine)) // It is made on demand.
	for _, file := range files {
		contents = append(contents, string(f.read(tree.Quarantine+"/"+file.Name())))
	}
	return contents
}

// snapshot describes everything under dir.
func snapshot(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrPermission) {
			return nil
		} else if err != nil {
			return err
		}
		info, err := d.Info()
		if err != nil {
			return err
		}
		var data []byte
		if info.Mode().IsRegular() {
			data, _ = os.ReadFile(path) // Its mode may be the fault.
		}
		all[path] = fmt.Sprint(info.Mode(), info.Size(), info.ModTime().UnixNano(), crc32.ChecksumIEEE(data))
		return nil
	}))
	return all
}

func (f *fixture) run(opts fsck.Options) *fsck.Report {
	f.Helper()
	report, err := fsck.Run(f.Context(), f.dir, opts)
	must(f.T, err)
	return report
}

// repairs checks all that is promised of a repair: a dry run finds want and
// changes nothing, a real run reports the same, a second one finds nothing, and
// the cache holds what it should. It returns the real run's report.
func (f *fixture) repairs(opts fsck.Options, want counts) *fsck.Report {
	f.Helper()
	before, dryOpts := snapshot(f.T, f.dir), opts
	dryOpts.DryRun = true
	dry := f.run(dryOpts)
	if !maps.Equal(before, snapshot(f.T, f.dir)) {
		f.Error("the dry run changed something")
	}
	due := len(want) > 1 || len(want) == 1 && want[fsck.Foreign] == 0
	if !maps.Equal(dry.Counts, want) || dry.Consistent() == due || dry.Clean() == due {
		f.Errorf("the dry run found %v, want %v: %+v", dry.Counts, want, dry)
	}

	report := f.run(opts)
	for i := range dry.Findings {
		if dry.Findings[i].Repaired {
			f.Errorf("the dry run claims a repair: %+v", dry.Findings[i])
		}
		dry.Findings[i].Repaired = dry.Findings[i].Kind != fsck.Foreign
	}
	if dry.Unrepaired = 0; want[fsck.OverLimit] > 0 {
		dry.Entries, dry.Bytes = report.Entries, report.Bytes
	}
	if !reflect.DeepEqual(dry, report) {
		f.Errorf("the runs differ:\n dry: %+v\nreal: %+v", dry, report)
	}

	second := f.run(opts)
	if !second.Clean() || second.Counts[fsck.Foreign] != want[fsck.Foreign] || second.Assumed != nil {
		f.Errorf("the second run found %+v", second)
	}
	if report.Entries != int64(len(f.want)) {
		f.Errorf("the report has %d entries, want %d", report.Entries, len(f.want))
	}
	f.holds()
	return report
}

// holds checks that the files, the index and the totals are all as they should be.
func (f *fixture) holds() {
	f.Helper()
	cachetest.Check(f.T, f.dir)
	f.with(func(root *filecache.Cache) {
		c := root.Namespace(namespace)
		var listed []string
		var size int64
		for row, err := range c.Entries(filecache.Query{Tag: "tag"}) {
			must(f.T, err)
			want := f.want[row.Key]
			listed, size = append(listed, row.Key), size+int64(len(want.value))
			value, getErr := c.Get(row.Key)
			info, err := c.Stat(row.Key)
			if err = errors.Join(getErr, err); err != nil || string(value) != want.value || !bytes.Equal(info.Meta, []byte(want.meta)) {
				f.Errorf("%s is %q with metadata %q (%v), want %+v", row.Key, value, info.Meta, err, want)
			}
			for _, got := range []filecache.Info{row, info} {
				if !got.Expires.Equal(want.expires) || !slices.Equal(slices.Sorted(slices.Values(got.Tags)), slices.Sorted(slices.Values(want.tags))) {
					f.Errorf("%s is %+v, want %+v", row.Key, got, want)
				}
			}
		}
		if want := slices.Sorted(maps.Keys(f.want)); !slices.Equal(listed, want) {
			f.Errorf("it lists %q, want %q", listed, want)
		}
		stats, err := c.Stats()
		if err != nil || stats.Entries != int64(len(f.want)) || stats.Bytes != size || stats.Resyncing {
			f.Errorf("Stats = %+v, %v; want %d entries of %d bytes", stats, err, len(f.want), size)
		}
	})
}

// accident is one row of a table: it harms a cache and says what is to be found.
type accident struct {
	name string
	harm func(f *fixture) counts
}

func eachAccident(t *testing.T, opts fsck.Options, accidents []accident) {
	for _, a := range accidents {
		t.Run(a.name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, 12)
			f.repairs(opts, a.harm(f))
		})
	}
}
