package filecache_test

import (
	"bytes"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

var defaultSettings = filecache.Settings{Depth: 2, Umask: 0o077, Lock: lockmode.Local, Eviction: filecache.LRU}

func TestOpenCreatesWithDefaults(t *testing.T) {
	t.Chdir(t.TempDir())
	c := cachetest.OpenDir(t, filepath.Join("new", "parents", "cache"))
	if got := settingsNow(t, c); got != defaultSettings {
		t.Errorf("got %+v, want %+v", got, defaultSettings)
	}
	if !filepath.IsAbs(c.Dir()) {
		t.Errorf("Dir is %q, which is not absolute", c.Dir())
	}
	tag, err := os.ReadFile(filepath.Join(c.Dir(), "CACHEDIR.TAG"))
	if !bytes.HasPrefix(tag, []byte("Signature: 8a477f597d28d172789f06886806bc55")) {
		t.Errorf("CACHEDIR.TAG holds %q, %v", tag, err)
	}
	t.Chdir(t.TempDir())
	setKeys(t, c, "a")
	expectHeld(t, c, "a")
}

func TestSettingsAreStored(t *testing.T) {
	want := filecache.Settings{
		Umask: 0, Depth: 0, Lock: lockmode.NFS, MaxSize: 1_000_001, MaxEntries: 7, MinFree: 1025,
		DefaultTTL: time.Hour + time.Nanosecond, Eviction: filecache.FIFO,
	}
	first := cachetest.Open(t, filecache.WithUmask(0), filecache.WithDepth(0), filecache.WithLock(want.Lock),
		filecache.WithMaxSize(want.MaxSize), filecache.WithMaxEntries(want.MaxEntries), filecache.WithMinFree(want.MinFree),
		filecache.WithDefaultTTL(want.DefaultTTL), filecache.WithEviction(want.Eviction))
	if got := settingsNow(t, cachetest.OpenDir(t, first.Dir())); got != want {
		t.Errorf("with no options: got %+v, want %+v", got, want)
	}
	cachetest.OpenDir(t, first.Dir(), filecache.WithDepth(0), filecache.WithMaxSize(0), filecache.WithDefaultTTL(0), filecache.WithEviction(filecache.LRU))
	want.MaxSize, want.DefaultTTL, want.Eviction = 0, 0, filecache.LRU
	if got := settingsNow(t, first); got != want {
		t.Errorf("after an Open with options: got %+v, want %+v", got, want)
	}
}

func TestOpenRefusesAnotherShape(t *testing.T) {
	c := cachetest.Open(t)
	defer expectUntouched(t, c.Dir())()
	for command, opt := range map[string]filecache.Option{
		"config depth 3":   filecache.WithDepth(3),
		"config umask 022": filecache.WithUmask(0o022),
		"config lock none": filecache.WithLock(lockmode.None),
	} {
		if _, err := filecache.Open(c.Dir(), filecache.WithMaxEntries(1), opt); err == nil || !strings.Contains(err.Error(), command) {
			t.Errorf("got %v, want an error that says to run %q", err, command)
		}
	}
}

func TestOptionsOutOfBounds(t *testing.T) {
	c, parent := cachetest.Open(t), t.TempDir()
	defer expectUntouched(t, c.Dir())()
	defer expectUntouched(t, parent)()
	for words, opt := range map[string]filecache.Option{
		"depth -1":     filecache.WithDepth(-1),
		"depth 7":      filecache.WithDepth(7),
		"umask 755":    filecache.WithUmask(0o755),
		"lock":         filecache.WithLock(9),
		"max-size":     filecache.WithMaxSize(-1),
		"max-entries":  filecache.WithMaxEntries(-1),
		"min-free":     filecache.WithMinFree(-1),
		"default-ttl":  filecache.WithDefaultTTL(-time.Second),
		"policy":       filecache.WithEviction(3),
		"lock timeout": filecache.WithLockTimeout(-1),
	} {
		expectErr(t, "Open", errOf(filecache.Open(filepath.Join(parent, "cache"), opt)), fs.ErrInvalid, words)
		expectErr(t, "Configure", c.Configure(t.Context(), opt), fs.ErrInvalid, words)
	}
	for name, opt := range map[string]filecache.Option{
		"WithSync": filecache.WithSync(), "WithReadOnly": filecache.WithReadOnly(), "WithoutCreate": filecache.WithoutCreate(),
		"WithLogger": filecache.WithLogger(nil), "WithLockTimeout": filecache.WithLockTimeout(0),
	} {
		expectErr(t, "Configure", c.Configure(t.Context(), filecache.WithMaxEntries(1), opt), fs.ErrInvalid, name)
	}
	expectErr(t, "SetLock", filecache.SetLock(c.Dir(), 9), fs.ErrInvalid, "lock")
	expectErr(t, "Open of no name", errOf(filecache.Open("")), fs.ErrInvalid, "empty")
	expectErr(t, "Destroy of no name", filecache.Destroy(""), fs.ErrInvalid, "empty")
}

func TestOpenWithoutCreating(t *testing.T) {
	empty := t.TempDir()
	defer expectUntouched(t, empty)()
	for _, dir := range []string{empty, filepath.Join(empty, "missing", "too")} {
		expectErr(t, "WithoutCreate", errOf(filecache.Open(dir, filecache.WithoutCreate())), filecache.ErrNoCache)
		expectErr(t, "WithReadOnly", errOf(filecache.Open(dir, filecache.WithReadOnly())), filecache.ErrNoCache)
		expectErr(t, "SetLock", filecache.SetLock(dir, lockmode.NFS), filecache.ErrNoCache)
		expectOK(t, filecache.Destroy(dir))
	}
	setKeys(t, cachetest.OpenDir(t, cachetest.Open(t).Dir(), filecache.WithoutCreate()), "a")
}

func TestUnusableSettingsAreRefusedUntouched(t *testing.T) {
	dir := t.TempDir()
	c, err := filecache.Open(dir)
	expectOK(t, err)
	setKeys(t, c, "a")
	expectOK(t, c.Close())
	path := filepath.Join(dir, "fcache.conf")
	good, err := os.ReadFile(path)
	expectOK(t, err)
	for words, text := range map[string][]byte{
		"line 1": append([]byte("colour = blue\n"), good...),
		"newer":  regexp.MustCompile(`(?m)^(format\s*=\s*)\d+`).ReplaceAll(good, []byte("${1}999")),
	} {
		expectOK(t, os.WriteFile(path, text, 0o600))
		untouched := expectUntouched(t, dir)
		if _, err := filecache.Open(dir, filecache.WithMaxEntries(5)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want an error that says %q", err, words)
		}
		if words == "newer" && filecache.Destroy(dir) == nil {
			t.Error("Destroy took on a newer format")
		}
		untouched()
	}
	expectOK(t, os.WriteFile(path, good, 0o600))
	expectValue(t, cachetest.OpenDir(t, dir), "a", "a")
}

// expectOnlyReads wants c, which holds just the key "a", to read and not write.
func expectOnlyReads(t *testing.T, c *filecache.Cache) {
	t.Helper()
	defer expectUntouched(t, c.Dir())()
	for name, err := range everyChange(t, c, "a") {
		expectErr(t, name, err, filecache.ErrReadOnly)
	}
	expectValue(t, c, "a", "a")
	expectOK(t, errOf(c.LastUsed("a")))
	expectMiss(t, c, "b", filecache.ErrNotFound)
	expectHeld(t, c, "a")
	expectOK(t, c.Close())
}

func TestReadOnlyHandle(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode))
		setKeys(t, c, "a")
		expectOnlyReads(t, cachetest.OpenDir(t, c.Dir(), filecache.WithReadOnly(), filecache.WithMaxEntries(9)))
		if got := settingsNow(t, c).MaxEntries; got != 0 {
			t.Errorf("a read-only handle stored a limit of %d", got)
		}
	})
}

func TestClosedHandle(t *testing.T) {
	c := cachetest.Open(t)
	view := c.Namespace("n")
	expectOK(t, view.Close())
	large := seededBytes("a", 1<<20)
	expectOK(t, view.Set("a", large))
	r, err := view.Open("a")
	expectOK(t, err)
	defer r.Close()
	w, err := c.Create("b")
	expectOK(t, err)
	expectOK(t, errOf(w.Write(large)))

	expectOK(t, c.Close())
	expectOK(t, c.Close())
	for _, c := range []*filecache.Cache{c, view} {
		errs := everyChange(t, c, "a")
		errs["Get"], errs["Open"], errs["Stat"] = errOf(c.Get("a")), errOf(c.Open("a")), errOf(c.Stat("a"))
		errs["LastUsed"], errs["Stats"], errs["Settings"] = errOf(c.LastUsed("a")), errOf(c.Stats()), errOf(c.Settings())
		errs["Entries"] = listingErr(c, filecache.Query{})
		for name, err := range errs {
			expectErr(t, name, err, filecache.ErrClosed)
		}
	}
	expectErr(t, "Commit", w.Commit(), filecache.ErrClosed)
	var got bytes.Buffer
	if _, err := r.WriteTo(&got); err != nil || !bytes.Equal(got.Bytes(), large) {
		t.Errorf("a Reader gave %d bytes, %v after its cache was closed", got.Len(), err)
	}
}

func TestSyncedHandle(t *testing.T) {
	c := cachetest.Open(t, filecache.WithSync(), filecache.WithMaxEntries(2))
	setKeys(t, c, "a", "b", "c")
	expectHeld(t, c, "b", "c")
	for _, err := range everyChange(t, c, "c") {
		expectOK(t, err)
	}
	expectHeld(t, c)
}

func TestLogging(t *testing.T) {
	var byDefault, asked bytes.Buffer
	logTo := func(b *bytes.Buffer) *slog.Logger {
		return slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(logTo(&byDefault))
	for _, opts := range [][]filecache.Option{nil, {filecache.WithLogger(nil)}, {filecache.WithLogger(logTo(&asked))}} {
		const key = "two\nlines \x1b[31m"
		c := cachetest.Open(t, opts...)
		setKeys(t, c, key)
		expectOK(t, os.Truncate(infoNow(t, c, key).Path, 10))
		expectMiss(t, c, key, filecache.ErrCorrupt)
		expectOK(t, c.Resync(t.Context()))
		expectOK(t, c.Close())
	}
	if byDefault.Len() > 0 {
		t.Errorf("logged unasked: %s", &byDefault)
	}
	if log := asked.String(); !strings.Contains(log, "corrupt") || strings.Contains(log, "\x1b") || strings.Contains(log, "\nlines") {
		t.Errorf("the log should tell of the damage and keep the key as text: %q", log)
	}
}

func TestDepths(t *testing.T) {
	for depth := range 7 {
		c := cachetest.Open(t, filecache.WithDepth(depth))
		setKeys(t, c, "a")
		expectAtDepth(t, c, "a", depth)
	}
}

func expectAtDepth(t *testing.T, c *filecache.Cache, key string, depth int) {
	t.Helper()
	expectValue(t, c, key, key)
	path := infoNow(t, c, key).Path
	name, want := filepath.Base(path), filepath.Join(c.Dir(), "data")
	for _, digit := range name[:depth] {
		want = filepath.Join(want, string(digit))
	}
	if _, err := os.Stat(path); err != nil || path != filepath.Join(want, name) {
		t.Fatalf("at depth %d the path is %s, %v", depth, path, err)
	}
}

func TestOtherHandlesFollowConfigure(t *testing.T) {
	c := cachetest.Open(t)
	other := cachetest.OpenDir(t, c.Dir())
	keys := numberedKeys(20)
	setKeys(t, other, keys...)
	for i, depth := range []int{0, 3, 1} {
		mode := everyLock[(i+2)%3]
		expectOK(t, c.Configure(t.Context(), filecache.WithDepth(depth)))
		expectOK(t, filecache.SetLock(c.Dir(), mode))
		for _, key := range keys {
			expectAtDepth(t, other, key, depth)
		}
		setKeys(t, other, keys[0])
		expectHeld(t, other, keys...)
		if s := settingsNow(t, other); s.Depth != depth || s.Lock != mode {
			t.Errorf("got %+v, want depth %d and lock %v", s, depth, mode)
		}
	}
	expectOK(t, c.Configure(t.Context(), filecache.WithMaxEntries(2), filecache.WithMaxSize(20), filecache.WithDefaultTTL(time.Hour)))
	expectHeld(t, c, keys[0], keys[19])
	expectErr(t, "Set", other.Set("large", make([]byte, 21)), filecache.ErrTooLarge)
	setKeys(t, other, "new")
	expectHeld(t, c, keys[0], "new")
	if infoNow(t, c, "new").Expires.IsZero() {
		t.Error("the other handle ignored the default lifetime")
	}
}

func TestPolicyAsText(t *testing.T) {
	for text, want := range map[string]filecache.Policy{"lru": filecache.LRU, "fifo": filecache.FIFO, "reuse": filecache.Reuse} {
		got := filecache.Policy(9)
		expectOK(t, got.UnmarshalText([]byte(strings.ToUpper(text))))
		if back, err := got.MarshalText(); got != want || err != nil || string(back) != text || got.String() != text {
			t.Errorf("%q is %v, and as text %q, %v", text, got, back, err)
		}
	}
	p := filecache.FIFO
	if err := p.UnmarshalText([]byte("random")); err == nil || !strings.Contains(err.Error(), "lru") || p != filecache.FIFO {
		t.Errorf("an unknown name gave %v, %v", p, err)
	}
	if _, err := filecache.Policy(9).MarshalText(); err == nil || !strings.Contains(err.Error(), "Policy(9)") {
		t.Errorf("an unknown policy gave %v", err)
	}
}
