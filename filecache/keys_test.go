package filecache_test

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var awkwardNames = []string{
	"a/b", "a", "A", "a/", "/", ".", "..", "../x", `..\x`, "CON", "nul.txt", "\x00", "a\x00", "a\x00b", "\xff\xfe", "\xc3",
	"\u00e9", "e\u0301", " ", " a", "a ", "a\n", "a\nsize 0\n\n", "\r\n", "\x1b[2J", "<script>", `\x00`, "%00", `"a"`, "*",
	"__cache_size", "fcache.conf", "index/index.db", "CACHEDIR.TAG", "data",
}

func TestAwkwardKeys(t *testing.T) {
	parent := t.TempDir()
	c := cachetest.OpenDir(t, filepath.Join(parent, "cache"))
	keys := append(slices.Clone(awkwardNames), "https://example.com/?q="+strings.Repeat("x", 4096),
		strings.Repeat("\x00", 16<<10), strings.Repeat("\x00", 16<<10-1)+"\x01")
	slices.Sort(keys)
	setKeys(t, c, keys...)
	expectHeld(t, c, keys...)
	expectOK(t, c.Compact(t.Context())) // The keys now come from the database, not the journal.
	expectHeld(t, c, keys...)
	unprintable := regexp.MustCompile(`[\x00-\x09\x0b-\x1f\x7f]`)
	for _, key := range keys {
		expectValue(t, c, key, key)
		info := infoNow(t, c, key)
		file, err := os.ReadFile(info.Path)
		expectOK(t, err)
		if header, ok := bytes.CutSuffix(file, []byte(key)); !ok || unprintable.Match(header) || info.Key != key {
			t.Errorf("key %.40q came back as %.40q, in the file %.200q", key, info.Key, file)
		}
	}
	if beside, _ := os.ReadDir(parent); len(beside) != 1 {
		t.Errorf("a key reached out of the cache: %v", beside)
	}
}

func TestAwkwardNamespacesAndTags(t *testing.T) {
	c := cachetest.Open(t)
	for _, name := range awkwardNames {
		expectOK(t, c.Namespace(name).Set("k", []byte(name), filecache.Tags(name), filecache.Meta([]byte(name))))
	}
	for _, name := range awkwardNames {
		view := c.Namespace(name)
		expectValue(t, view, "k", name)
		if info := infoNow(t, view, "k"); info.Namespace != name || string(info.Meta) != name || !slices.Equal(info.Tags, []string{name}) {
			t.Errorf("%q came back as %+v", name, info)
		}
		expectKeys(t, c, filecache.Query{AllNamespaces: true, Tag: name}, "k")
	}
}

func TestNamespaceAndKeyDoNotRunTogether(t *testing.T) {
	c := cachetest.Open(t)
	names := [][2]string{{"", "ab"}, {"a", "b"}, {"", "a/b"}, {"", "a\x00b"}, {"", "\x01ab"}, {"a\x00", "b"}, {"a", "\x00b"}, {"a/b", "c"}, {"a", "b/c"}}
	for i, n := range names {
		expectOK(t, c.Namespace(n[0]).Set(n[1], fmt.Append(nil, i)))
	}
	for i, n := range names {
		expectValue(t, c.Namespace(n[0]), n[1], fmt.Sprint(i))
	}
	expectValue(t, c.Namespace("a").Namespace("").Namespace("b"), "c", "7")
}

func TestLargestDescription(t *testing.T) {
	name := strings.Repeat("\xff", 255)
	c := cachetest.Open(t).Namespace(name)
	key, meta := strings.Repeat("\xff", 16<<10), bytes.Repeat([]byte{0xff}, 64<<10)
	var tags []string
	for i := range 64 {
		tags = append(tags, name[1:]+string(rune(i)))
	}
	for _, size := range []int{0, 300 << 10} {
		value := seededBytes("v", size)
		for _, set := range []func(*filecache.Cache, string, []byte, ...filecache.SetOption) error{(*filecache.Cache).Set, setByStream} {
			expectOK(t, set(c, key, value, filecache.Tags(tags...), filecache.Tags(tags[0]), filecache.Meta(meta)))
			expectValue(t, c, key, string(value))
			if info := infoNow(t, c, key); !slices.Equal(info.Tags, tags) || !bytes.Equal(info.Meta, meta) {
				t.Errorf("got %d tags and %d bytes of metadata", len(info.Tags), len(info.Meta))
			}
			expectOK(t, c.Compact(t.Context()))
			expectKeys(t, c, filecache.Query{Tag: tags[63]}, key)
		}
	}
}

func TestNamesOutOfBounds(t *testing.T) {
	c := cachetest.Open(t)
	defer expectUntouched(t, c.Dir())()
	long := strings.Repeat("x", 256)
	tooDeep := c.Namespace(long[:128]).Namespace(long[:127])
	for _, bad := range []struct {
		c          *filecache.Cache
		key, limit string
	}{{c, "", "16 KiB"}, {c, strings.Repeat("x", 16<<10+1), "16 KiB"}, {c.Namespace(long), "k", "255"}, {tooDeep, "k", "255"}} {
		c, key := bad.c, bad.key
		for name, err := range map[string]error{
			"Get": errOf(c.Get(key)), "Open": errOf(c.Open(key)), "Stat": errOf(c.Stat(key)), "LastUsed": errOf(c.LastUsed(key)),
			"Set": c.Set(key, nil), "Create": errOf(c.Create(key)), "Delete": c.Delete(key), "SetExpiry": c.SetExpiry(key, farFuture),
		} {
			expectErr(t, name, err, fs.ErrInvalid, bad.limit)
		}
	}
	for name, err := range everyChange(t, tooDeep, "k") {
		expectErr(t, name, err, fs.ErrInvalid, "namespace")
	}
	for limit, opt := range map[string]filecache.SetOption{
		"the limit is 64": filecache.Tags(numberedKeys(65)...),
		"255":             filecache.Tags(long),
		"tag is 0 bytes":  filecache.Tags(""),
		"64 KiB":          filecache.Meta(make([]byte, 64<<10+1)),
	} {
		expectErr(t, "Set", c.Set("k", nil, opt), fs.ErrInvalid, limit)
		expectErr(t, "Create", errOf(c.Create("k", opt)), fs.ErrInvalid, limit)
	}
	for words, q := range map[string]filecache.Query{"-1": {Order: -1}, "order": {Order: filecache.Unordered + 1}, "255": {Tag: long}} {
		expectErr(t, "Entries", listingErr(c, q), fs.ErrInvalid, words)
		expectErr(t, "DeleteAll", errOf(c.DeleteAll(t.Context(), q)), fs.ErrInvalid, words)
	}
}

func TestEmptyValuesAreHits(t *testing.T) {
	c := cachetest.Open(t)
	for key, value := range map[string][]byte{"nil": nil, "empty": {}, "zero": {0}, "false": []byte("false"), "blank": []byte(" \n\n")} {
		expectOK(t, c.Set(key, value))
		expectValue(t, c, key, string(value))
		expectErr(t, "IfAbsent", c.Set(key, []byte("x"), filecache.IfAbsent()), filecache.ErrConflict)
	}
	if stats := statsNow(t, c); stats.Hits != 5 || stats.Misses != 0 {
		t.Errorf("got %+v, want 5 hits", stats)
	}
}

func TestCallerKeepsItsBuffers(t *testing.T) {
	c := cachetest.Open(t)
	value, meta, tags := []byte("value"), []byte("meta"), []string{"tag"}
	w, err := c.Create("k", filecache.Meta(meta), filecache.Tags(tags...))
	expectOK(t, err)
	expectOK(t, errOf(w.Write(value)))
	clear(value)
	clear(meta)
	clear(tags)
	expectOK(t, w.Commit())

	got, err := c.Get("k")
	expectOK(t, err)
	info := infoNow(t, c, "k")
	setKeys(t, c, strings.Repeat("other", 20))
	expectValue(t, c, strings.Repeat("other", 20), strings.Repeat("other", 20))
	if string(got) != "value" || string(info.Meta) != "meta" || !slices.Equal(info.Tags, []string{"tag"}) {
		t.Errorf("got %q and %+v", got, info)
	}
	clear(got)
	expectValue(t, c, "k", "value")
}

func TestOverwriteDropsTheOldDescription(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", []byte("old"), filecache.Tags("t"), filecache.Meta([]byte("m")), filecache.ExpiresAt(farFuture), filecache.KeepStale(5)))
	old := infoNow(t, c, "k")
	expectOK(t, c.Compact(t.Context()))
	setKeys(t, c, "k")
	info := infoNow(t, c, "k")
	if len(info.Tags)+len(info.Meta) > 0 || !info.Expires.IsZero() || info.KeepStale != 0 || info.Version == old.Version {
		t.Errorf("got %+v after %+v", info, old)
	}
	expectKeys(t, c, filecache.Query{Tag: "t"})
	if file, err := os.ReadFile(info.Path); len(info.Version.String()) != 16 || !bytes.Contains(file, []byte(info.Version.String())) {
		t.Errorf("version %v is not in %q, %v", info.Version, file, err)
	}
}

// bytesAllocated returns what the whole process allocates while f runs.
func bytesAllocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// withClaimedSize gives an entry file another size, and a header that is sound.
func withClaimedSize(file []byte, size string) []byte {
	first, rest, _ := bytes.Cut(file, []byte("\n"))
	lines, value, _ := bytes.Cut(rest, []byte("\n\n"))
	lines = append(regexp.MustCompile(`\nsize \d+`).ReplaceAll(lines, []byte("\nsize "+size)), "\n\n"...)
	sum := crc32.Checksum(lines, crc32.MakeTable(crc32.Castagnoli))
	return fmt.Appendf(nil, "fcache-entry 1 %08x %08x\n%s%s", len(first)+1+len(lines), sum, lines, value)
}

func TestHostileFilesAreMisses(t *testing.T) {
	c := cachetest.Open(t)
	fileOf := func(key string, value []byte) (string, []byte) {
		expectOK(t, c.Set(key, value))
		path := infoNow(t, c, key).Path
		file, err := os.ReadFile(path)
		expectOK(t, err)
		return path, file
	}
	for _, size := range []int{20, 40_000} {
		value := seededBytes("v", size)
		_, another := fileOf("another", value)
		path, good := fileOf("k", value)
		if !bytes.Equal(withClaimedSize(good, fmt.Sprint(size)), good) {
			t.Fatal("withClaimedSize does not write the present format")
		}
		hostile := [][]byte{
			nil, []byte("#!/bin/sh\nexit 1\n"), seededBytes("noise", len(good)), make([]byte, len(good)), another,
			good[:20], good[:len(good)-1], append(slices.Clone(good), 0), append([]byte("fcache-entry 1 7fffffff"), good[23:]...),
		}
		for _, claim := range []string{"-1", "0", "1000000000", "4611686018427387903", "9223372036854775807", "99999999999999999999"} {
			hostile = append(hostile, withClaimedSize(good, claim))
		}
		for _, file := range hostile {
			expectOK(t, os.WriteFile(path, file, 0o600))
			if n := bytesAllocated(func() { expectMiss(t, c, "k", filecache.ErrCorrupt) }); n > 8<<20 {
				t.Errorf("reading %.100q took %d bytes", file, n)
			}
			expectReason(t, "SetExpiry", c.SetExpiry("k", farFuture), filecache.ErrCorrupt)
			if left, _ := os.ReadFile(path); !bytes.Equal(left, file) {
				t.Errorf("a read changed the file %.100q", file)
			}
		}
		expectOK(t, c.Set("k", value, filecache.IfAbsent()))
		expectHeld(t, c, "another", "k")
	}
}

func TestAnyChangedByteIsAMiss(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", []byte("value"), filecache.Tags("t"), filecache.Meta([]byte("m")), filecache.ExpiresAt(farFuture)))
	path := infoNow(t, c, "k").Path
	for at := range fileLength(t, path) {
		for _, bit := range []byte{0x01, 0x20} {
			xorFileByte(t, path, at, bit)
			expectMiss(t, c, "k", filecache.ErrCorrupt)
			xorFileByte(t, path, at, bit)
		}
	}
	expectValue(t, c, "k", "value")
	setKeys(t, c, "k")
}

func fileLength(t failer, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	expectOK(t, err)
	return info.Size()
}

func xorFileByte(t failer, path string, at int64, with byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	expectOK(t, err)
	defer f.Close()
	b := []byte{0}
	expectOK(t, errOf(f.ReadAt(b, at)))
	expectOK(t, errOf(f.WriteAt([]byte{b[0] ^ with}, at)))
}
