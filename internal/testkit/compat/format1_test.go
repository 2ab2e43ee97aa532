package compat_test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

const oddKey = "odd\x00\n%\xff/../"

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unpack copies the fixture, and gives it the modes that git does not keep.
func unpack(t *testing.T, fixture string) string {
	dir := t.TempDir()
	ok(t, os.CopyFS(dir, os.DirFS("testdata/"+fixture)))
	ok(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if d.IsDir() {
			return os.Chmod(path, 0o755)
		}
		if header, _, bare := strings.Cut(d.Name(), "."); bare && len(header) == 32 {
			text, err := os.ReadFile(filepath.Join(filepath.Dir(path), header))
			_, line, _ := strings.Cut(string(text), "\nfile ")
			mode, bad := strconv.ParseUint(line[:3], 8, 32)
			return errors.Join(err, bad, os.Chmod(path, fs.FileMode(mode)))
		}
		return os.Chmod(path, 0o644)
	}))
	return dir
}

// A read-only handle cannot rebuild anything, so this reads the fixture's own
// database, and the journal that was never folded into it.
func TestFormat1IndexAndJournal(t *testing.T) {
	c := cachetest.OpenDir(t, unpack(t, "format1"), filecache.WithReadOnly())
	expectWhole(t, c)
	stats, err := c.Stats()
	ok(t, err)
	if stats.Hits != 1 || stats.Misses != 3 || stats.Writes != 16 {
		t.Errorf("counters: %+v", stats)
	}
	var byUse []string
	for info, err := range c.Entries(filecache.Query{Order: filecache.ByLastUse}) {
		ok(t, err)
		byUse = append(byUse, info.Key)
	}
	if want := []string{"empty", oddKey, "streamed", "replaced", "plain"}; !slices.Equal(byUse, want) {
		t.Errorf("by last use: %q, want %q", byUse, want)
	}
}

func TestFormat1GoesOnBeingUsed(t *testing.T) {
	c := cachetest.OpenDir(t, unpack(t, "format1"))
	ok(t, c.Compact(t.Context()))
	// The expired entry goes first, and then the one used longest ago.
	ok(t, c.Configure(t.Context(), filecache.WithMaxEntries(13)))
	ok(t, c.Set("new", nil))
	for key, want := range map[string]error{"expired": filecache.ErrNotFound, "empty": filecache.ErrNotFound, oddKey: nil, "new": nil} {
		if _, err := c.Stat(key); !errors.Is(err, want) || errors.Is(err, filecache.ErrExpired) {
			t.Errorf("Stat(%q): %v, want %v", key, err, want)
		}
	}
}

func TestFormat1FromItsFilesAlone(t *testing.T) {
	dir := unpack(t, "format1")
	ok(t, os.RemoveAll(filepath.Join(dir, "index")))
	expectWhole(t, cachetest.OpenDir(t, dir))
}

func expectWhole(t *testing.T, c *filecache.Cache) {
	t.Helper()
	settings, err := c.Settings()
	ok(t, err)
	if want := (filecache.Settings{Depth: 1, Umask: 0o022, MaxSize: 10_000_000, MaxEntries: 100}); settings != want {
		t.Errorf("settings: %+v, want %+v", settings, want)
	}
	stats, err := c.Stats()
	ok(t, err)
	if stats.Entries != 14 || stats.Bytes != 70098 {
		t.Errorf("totals: %+v", stats)
	}
	expectEntries(t, c)
	expectMemo(t, c.Namespace("layers"))
	expectHTTP(t, c.Namespace("layers"))
}

func expectEntries(t *testing.T, c *filecache.Cache) {
	t.Helper()
	for key, want := range map[string]string{
		"plain": "hello", "replaced": "new", "empty": "", oddKey: "odd", "streamed": strings.Repeat("0123456789", 7000),
	} {
		if got, err := c.Get(key); err != nil || string(got) != want {
			t.Errorf("Get(%q) = %.20q, %v", key, got, err)
		}
	}
	for key, want := range map[string]error{"deleted": filecache.ErrNotFound, "expired": filecache.ErrExpired, "stale": filecache.ErrExpired} {
		if _, err := c.Get(key); !errors.Is(err, want) {
			t.Errorf("Get(%q): %v, want %v", key, err, want)
		}
	}
	fail := func(context.Context, *filecache.Load) error { return io.ErrUnexpectedEOF }
	if got, err := c.Fetch(t.Context(), "stale", fail, filecache.StaleIfError()); string(got) != "stale" {
		t.Errorf("within its stale window: %q, %v", got, err)
	}

	info, err := c.Namespace("team/a").Stat("plain")
	ok(t, err)
	if info.Size != 6 || string(info.Meta) != "m\x00\xfe" || !slices.Equal(info.Tags, []string{"red", "two words"}) ||
		!info.Expires.Equal(time.Date(2200, 1, 2, 3, 4, 5, 6, time.UTC)) {
		t.Errorf("the nested entry: %+v", info)
	}
	var red []string
	for info, err := range c.Entries(filecache.Query{Tag: "red", AllNamespaces: true}) {
		ok(t, err)
		red = append(red, info.Namespace+":"+info.Key)
	}
	if want := []string{":replaced", "team/a:plain"}; !slices.Equal(red, want) {
		t.Errorf("tagged red: %q, want %q", red, want)
	}
}

func expectMemo(t *testing.T, c *filecache.Cache) {
	t.Helper()
	type trip struct {
		From, To string
		Via      map[string]int
	}
	missed := func(context.Context, trip) ([]string, error) { return nil, filecache.ErrNotFound }
	route, err := memo.Wrap(c, "route", missed, &memo.Options[trip, []string]{Version: "2"}).
		Call(t.Context(), trip{"Oslo", "Bergen", map[string]int{"a": 1, "b": 2}})
	if !slices.Equal(route, []string{"north", "west"}) {
		t.Errorf("the cached call: %q, %v", route, err)
	}
	if got, err := memo.NewView(c, memo.Gob[map[string]int]{}).Get("gob"); !reflect.DeepEqual(got, map[string]int{"n": 7}) {
		t.Errorf("the gob value: %v, %v", got, err)
	}
}

type noNetwork struct{}

func (noNetwork) RoundTrip(*http.Request) (*http.Response, error) {
	return nil, errors.New("the request was not answered from the cache")
}

func expectHTTP(t *testing.T, c *filecache.Cache) {
	t.Helper()
	client := httpcache.NewTransport(c, httpcache.WithBase(noNetwork{}), httpcache.WithTTL(httpcache.Forever)).Client()
	for _, r := range []struct {
		mode                     httpcache.Mode
		method, path, body, want string
		header                   http.Header
	}{
		{httpcache.Caching, "GET", "/one", "", "GET /one ", http.Header{}},
		{httpcache.Caching, "GET", "/varies", "", "GET /varies fi", http.Header{"Accept-Language": {"fi"}, "Authorization": {"Bearer example"}}},
		{httpcache.Playback, "POST", "/form", "a=1", "POST /form ", http.Header{}},
	} {
		req, err := http.NewRequestWithContext(httpcache.ContextWithMode(t.Context(), r.mode), r.method, "http://example.com"+r.path, strings.NewReader(r.body))
		ok(t, err)
		req.Header = r.header
		resp, err := client.Do(req)
		ok(t, err)
		body, err := io.ReadAll(resp.Body)
		ok(t, errors.Join(err, resp.Body.Close()))
		if string(body) != r.want || resp.Header.Get("Etag") != `"1"` {
			t.Errorf("%s %s: %q with %v", r.method, r.path, body, resp.Header)
		}
	}
}
