package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// largeFile is beyond what is checked at every pin.
const largeFile = 100_000

func closingPin(p *filecache.Pin, err error) error {
	if err != nil {
		return err
	}
	return p.Close()
}

// fetchPinned is a fetchFunc whose loader's value goes by way of a file.
func fetchPinned(ctx context.Context, c *filecache.Cache, key string, _ filecache.Loader, opts ...filecache.FetchOption) (string, error) {
	return "", closingPin(c.FetchFile(ctx, key, writingFile("v", 0o644), opts...))
}

func writingFile(value string, mode fs.FileMode) filecache.FileLoader {
	return func(_ context.Context, l *filecache.FileLoad) error {
		return errors.Join(os.WriteFile(l.Path()+"-wal", nil, 0o600), os.WriteFile(l.Path(), []byte(value), mode))
	}
}

func pinNow(t *testing.T, c *filecache.Cache, key string) *filecache.Pin {
	t.Helper()
	p, err := c.Pin(key)
	expectOK(t, err)
	t.Cleanup(func() { expectOK(t, p.Close()) })
	return p
}

func expectFile(t *testing.T, path, want string) fs.FileInfo {
	t.Helper()
	got, err := os.ReadFile(path)
	info, statErr := os.Stat(path)
	if err = errors.Join(err, statErr); err != nil || string(got) != want {
		t.Fatalf("%s holds %.20q, %v; want %.20q", path, got, err, want)
	}
	return info
}

func expectMode(t *testing.T, info fs.FileInfo, want fs.FileMode) {
	t.Helper()
	if runtime.GOOS != "windows" && info.Mode() != want {
		t.Errorf("%s has the mode %v, want %v", info.Name(), info.Mode(), want)
	}
}

func expectNoPins(t *testing.T, c *filecache.Cache) {
	t.Helper()
	if left, _ := os.ReadDir(filepath.Join(c.Dir(), tree.Pins)); len(left) > 0 {
		t.Errorf("pins stay: %v", left)
	}
}

// expectNoOrphans wants a header beside each bare value, and for that very value.
func expectNoOrphans(t *testing.T, c *filecache.Cache) {
	t.Helper()
	listed := map[string]bool{}
	for info, err := range c.Entries(filecache.Query{AllNamespaces: true, IncludeExpired: true}) {
		expectOK(t, err)
		listed[info.Path] = true
	}
	eachPath(t, filepath.Join(c.Dir(), tree.Data), func(path string, info fs.FileInfo) {
		if _, _, isValue := tree.ParseValue(info.Name()); isValue && !listed[path] {
			t.Errorf("no entry has %s", path)
		}
	})
}

func TestEveryWriteCanMakeAFile(t *testing.T) {
	asFile := filecache.AsFile(0o777)
	for name, write := range map[string]func(c *filecache.Cache, value []byte) error{
		"Set":         func(c *filecache.Cache, value []byte) error { return c.Set("k", value, asFile) },
		"Create":      func(c *filecache.Cache, value []byte) error { return setByStream(c, "k", value, asFile) },
		"Create late": func(c *filecache.Cache, value []byte) error { return faultStreamIn(c, "k", value, asFile) },
		"Append": func(c *filecache.Cache, value []byte) error {
			return errors.Join(c.Set("k", nil, asFile), c.Append("k", value))
		},
		"Fetch": func(c *filecache.Cache, value []byte) error {
			return errOf(fetchBytes(context.Background(), c, "k", fetchValue(string(value)), asFile))
		},
		"FetchReader": func(c *filecache.Cache, value []byte) error {
			got, err := fetchStream(context.Background(), c, "k", fetchValue(string(value), asFile))
			if got != string(value) {
				return errors.Join(err, errors.New("it gave another value"))
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, size := range []int{0, 5, 600_000} {
				c, value := cachetest.Open(t, filecache.WithUmask(0o027)), seededBytes(name, size)
				expectFormat(t, c, "1")
				expectOK(t, write(c, value))
				expectFormat(t, c, "2")
				stored := expectFile(t, infoNow(t, c, "k").Path, string(value))
				expectMode(t, stored, 0o550)
				expectOK(t, c.SetExpiry("k", farFuture))
				if p := pinNow(t, c, "k"); !os.SameFile(stored, expectFile(t, p.Path(), string(value))) || p.Info().Mode != 0o555 {
					t.Errorf("the pin of %d bytes is a copy, or has %+v", size, p.Info())
				}
				expectValue(t, c, "k", string(value))
				if got, _, err := getByStream(c, "k"); err != nil || !bytes.Equal(got, value) {
					t.Errorf("a stream of %d bytes gave %d, %v", size, len(got), err)
				}
				expectExactTotals(t, c)
			}
		})
	}
}

func TestPinOutlastsItsEntry(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		for _, opts := range [][]filecache.SetOption{nil, {filecache.AsFile(0o444)}} {
			c := cachetest.Open(t, filecache.WithLock(mode), filecache.WithMaxEntries(1))
			var pins []*filecache.Pin
			for _, end := range []func() error{
				func() error { return c.Set("k", []byte("other")) },
				func() error { return c.Set("evicts", nil) },
				func() error { return c.Delete("k") },
				func() error { return c.Configure(t.Context(), filecache.WithDepth(1)) },
				func() error {
					return errors.Join(c.Clear(t.Context()), errOf(c.Purge(t.Context())), c.Resync(t.Context()))
				},
				c.Close,
			} {
				expectOK(t, c.Set("k", []byte("value"), opts...))
				pins = append(pins, pinNow(t, c, "k"))
				expectOK(t, end())
			}
			for _, p := range pins {
				expectMode(t, expectFile(t, p.Path(), "value"), 0o400)
				expectOK(t, p.Close())
				expectErr(t, "a closed pin", errOf(os.Stat(p.Path())), fs.ErrNotExist)
			}
			expectNoPins(t, c)
			expectNoDrafts(t, c)
		}
	})
}

func TestPinWhereTheCacheCannotHoldIt(t *testing.T) {
	c := cachetest.Open(t)
	setKeys(t, c, "plain")
	expectOK(t, c.Set("file", []byte("file"), filecache.AsFile(0o444)))
	expectFormat(t, c, "2")
	expectOK(t, c.Close())
	defer expectUntouched(t, c.Dir())()
	reader := cachetest.OpenDir(t, c.Dir(), filecache.WithReadOnly())
	for _, key := range []string{"plain", "file"} {
		p := pinNow(t, reader, key)
		expectFile(t, p.Path(), key)
		expectOK(t, p.Close())
		expectErr(t, "its directory", errOf(os.Stat(filepath.Dir(p.Path()))), fs.ErrNotExist)
	}
	var r filecache.FetchResult
	p, err := reader.FetchFile(t.Context(), "new", writingFile("made", 0o644), filecache.Result(&r))
	expectOK(t, err)
	expectFile(t, p.Path(), "made")
	expectErr(t, "storing it", errors.Join(r.StoreErr, p.Close()), filecache.ErrReadOnly)
}

func TestPinnedProgramRuns(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a program needs a suffix there")
	}
	c := cachetest.Open(t)
	script := "#!/bin/sh\necho ran\n"
	expectOK(t, c.Set("set", []byte(script), filecache.AsFile(0o755)))
	fetched, err := c.FetchFile(t.Context(), "fetched", writingFile(script, 0o755))
	expectOK(t, err)
	defer fetched.Close()
	for _, p := range []*filecache.Pin{pinNow(t, c, "set"), fetched, pinNow(t, c, "fetched")} {
		out, err := exec.Command(p.Path()).Output()
		if err != nil || string(out) != "ran\n" {
			t.Errorf("%s gave %q, %v", p.Info().Key, out, err)
		}
	}
}

func TestWhatAPinChecks(t *testing.T) {
	overwrite := func(path string) error {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(errOf(f.Write([]byte("#"))), f.Close())
	}
	keepingTime := func(by time.Duration) func(string) error {
		return func(path string) error {
			info, err := os.Stat(path)
			return errors.Join(err, overwrite(path), os.Chtimes(path, time.Time{}, info.ModTime().Add(by)))
		}
	}
	for _, tc := range []struct {
		name string
		size int
		harm func(path string) error
		want error
	}{
		{"edited", largeFile, overwrite, filecache.ErrCorrupt},
		{"cut short", largeFile, func(path string) error { return os.Truncate(path, 9) }, filecache.ErrCorrupt},
		{"torn in another boot", largeFile, keepingTime(time.Millisecond), filecache.ErrCorrupt},
		{"small, and changed unseen", 100, keepingTime(0), filecache.ErrCorrupt},
		{"gone", 100, os.Remove, filecache.ErrNotFound},
		{"only touched", largeFile, func(path string) error { return os.Chtimes(path, time.Time{}, time.Now()) }, nil},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c, value := cachetest.Open(t), strings.Repeat("v", tc.size)
			expectOK(t, c.Set("k", []byte(value), filecache.AsFile(0o400)))
			path := infoNow(t, c, "k").Path
			expectOK(t, errors.Join(os.Chmod(path, 0o600), tc.harm(path)))
			_ = os.Chmod(path, 0o400) // It may be gone.
			expectErr(t, "Pin", closingPin(c.Pin("k")), tc.want)
			expectErr(t, "Get", errOf(c.Get("k")), tc.want)
			p, err := c.FetchFile(t.Context(), "k", writingFile(value, 0o600))
			expectOK(t, err)
			expectFile(t, p.Path(), value)
			expectOK(t, p.Close())
			expectNoOrphans(t, c)
		})
	}
}

func TestPinHasItsModeThoughTheFileHasLostIt(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", []byte("v"), filecache.AsFile(0o755)))
	for _, from := range []*filecache.Cache{cachetest.OpenDir(t, c.Dir(), filecache.WithReadOnly()), c} {
		for _, pin := range []func(string) (*filecache.Pin, error){from.Pin, from.PinOpen} {
			expectOK(t, os.Chmod(infoNow(t, c, "k").Path, 0o600))
			p, err := pin("k")
			expectOK(t, err)
			expectMode(t, expectFile(t, p.Path(), "v"), 0o500)
			expectOK(t, p.Close())
		}
	}
}

func TestFetchFile(t *testing.T) {
	c, ctx := cachetest.Open(t, filecache.WithMaxSize(10)), t.Context()
	var r filecache.FetchResult
	fetch := func(key, want string, load filecache.FileLoader, opts ...filecache.FetchOption) fs.FileInfo {
		t.Helper()
		p, err := c.FetchFile(ctx, key, load, append(opts, filecache.Result(&r))...)
		expectOK(t, err)
		defer p.Close()
		if p.Info().Size != int64(len(want)) {
			t.Errorf("got %+v", p.Info())
		}
		return expectFile(t, p.Path(), want)
	}
	made := fetch("k", "one", writingFile("one", 0o700), filecache.TTL(time.Hour))
	expectMode(t, made, 0o500)
	if again := fetch("k", "one", nil); !r.Hit || r.Info.Expires.IsZero() || !os.SameFile(made, again) {
		t.Errorf("the second is a copy, or %+v", r)
	}
	fetch("k", "two", writingFile("two", 0o600), filecache.Validate(func(filecache.Info) bool { return false }), filecache.Uncounted())
	expectValue(t, c, "k", "two")
	if s := statsNow(t, c); s.Misses != 1 || s.Hits != 2 {
		t.Errorf("got %+v", s)
	}

	expectMode(t, fetch("large", "over the limit", writingFile("over the limit", 0o600)), 0o400)
	expectErr(t, "storing it", r.StoreErr, filecache.ErrTooLarge)
	fetch("skipped", "x", func(ctx context.Context, l *filecache.FileLoad) error {
		l.Skip()
		return writingFile("x", 0o600)(ctx, l)
	})
	expectErr(t, "no file", errOf(c.FetchFile(ctx, "none", func(context.Context, *filecache.FileLoad) error { return nil })), fs.ErrNotExist, "made no file")
	expectErr(t, "a directory", errOf(c.FetchFile(ctx, "dir", func(_ context.Context, l *filecache.FileLoad) error {
		return os.MkdirAll(filepath.Join(l.Path(), "below"), 0o700)
	})), fs.ErrInvalid, "not a regular file")
	expectErr(t, "a failure", errOf(c.FetchFile(ctx, "failed", func(ctx context.Context, l *filecache.FileLoad) error {
		return errors.Join(writingFile("x", 0o600)(ctx, l), errFetchSource)
	})), errFetchSource)
	expectHeld(t, c, "k")
	expectNoPins(t, c)
	expectNoDrafts(t, c)
}

func TestMoveFile(t *testing.T) {
	c, path := cachetest.Open(t, filecache.WithMaxSize(largeFile)), filepath.Join(t.TempDir(), "built")
	plantFile(t, path, "value")
	expectOK(t, os.Chmod(path, 0o751))
	before := expectFile(t, path, "value")
	setKeys(t, c, "taken")
	expectErr(t, "a condition", c.MoveFile("taken", path, filecache.IfAbsent()), filecache.ErrConflict)
	if after := expectFile(t, path, "value"); after.Mode() != before.Mode() || !after.ModTime().Equal(before.ModTime()) {
		t.Errorf("a failure left it with %v at %v", after.Mode(), after.ModTime())
	}
	expectFormat(t, c, "1")

	os.SameFile(before, before) // Windows learns a file's number only while its path holds.
	expectOK(t, c.MoveFile("k", path, filecache.Tags("t")))
	expectErr(t, "the source", errOf(os.Stat(path)), fs.ErrNotExist)
	stored := expectFile(t, infoNow(t, c, "k").Path, "value")
	if expectMode(t, stored, 0o500); !os.SameFile(before, stored) {
		t.Error("it was copied")
	}

	// The file's other name must not become a way to change the entry.
	plantFile(t, path, "shared")
	expectOK(t, errors.Join(os.Link(path, path+".kept"), c.MoveFile("k", path), os.WriteFile(path+".kept", []byte("edited"), 0o600)))
	expectValue(t, c, "k", "shared")

	plantFile(t, path, strings.Repeat("x", largeFile+1))
	expectErr(t, "too large", c.MoveFile("k", path), filecache.ErrTooLarge)
	expectErr(t, "a directory", c.MoveFile("k", filepath.Dir(path)), fs.ErrInvalid)
	expectErr(t, "no file", c.MoveFile("k", path+".absent"), fs.ErrNotExist)
	expectOK(t, errOf(os.Stat(path)))
	expectNoDrafts(t, c)
}

func TestReadersNeverMissAFileThatIsReplaced(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", []byte("0"), filecache.AsFile(0o400)))
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	for _, read := range []func() error{func() error { return errOf(c.Get("k")) }, func() error { return closingPin(c.Pin("k")) }} {
		readers.Go(func() {
			for ctx.Err() == nil {
				if err := read(); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	defer readers.Wait()
	defer stop()
	for i := range 600 {
		if expectOK(t, errOf(c.Increment("k", 1))); i%200 == 0 {
			expectOK(t, c.Configure(t.Context(), filecache.WithDepth(i/200)))
		}
	}
}
