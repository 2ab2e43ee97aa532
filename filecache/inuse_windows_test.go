package filecache_test

import (
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/windows"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A holder opens an entry's file as another program would. Windows makes no
// difference between the handles of one process and those of two.
type holder struct {
	share uint32
	opts  []filecache.SetOption
}

var holders = map[string]holder{
	"sharing reads":   {share: windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE},
	"sharing nothing": {},
	"a bare value":    {share: windows.FILE_SHARE_READ, opts: []filecache.SetOption{filecache.AsFile(0o644)}},
}

// underHolders runs f on a clock that moves only when every goroutine sleeps.
func underHolders(t *testing.T, f func(*testing.T, holder)) {
	for name, h := range holders {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { f(t, h) }) })
	}
}

// setAndHold stores the key "held", and opens its file.
func (h holder) setAndHold(t *testing.T, c *filecache.Cache, opts ...filecache.SetOption) (release func()) {
	t.Helper()
	expectOK(t, c.Set("held", []byte("held"), append(opts, h.opts...)...))
	file := infoNow(t, c, "held").Path
	if h.opts != nil {
		files, err := filepath.Glob(filepath.Join(filepath.Dir(file), filepath.Base(file)[:32]+"?*"))
		if expectOK(t, err); len(files) != 1 {
			t.Fatalf("the value's files are %v", files)
		}
		file = files[0]
	}
	time.Sleep(time.Second) // Later entries are younger.
	return hold(t, file, h.share)
}

// hold opens a file or a directory until release is called, or the test ends.
func hold(t *testing.T, path string, share uint32) (release func()) {
	t.Helper()
	handle, err := windows.CreateFile(windows.StringToUTF16Ptr(path), windows.GENERIC_READ, share, nil,
		windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	expectOK(t, err)
	release = sync.OnceFunc(func() { expectOK(t, windows.CloseHandle(handle)) })
	t.Cleanup(release)
	return release
}

func expectNoSleep(t *testing.T, what string, f func()) {
	t.Helper()
	before := time.Now()
	if f(); !time.Now().Equal(before) {
		t.Errorf("%s slept for %v", what, time.Since(before))
	}
}

func expectInUse(t *testing.T, what string, err error) {
	t.Helper()
	expectErr(t, what, err, windows.ERROR_SHARING_VIOLATION, "another program has the file open", `\data\`)
}

func TestInUseIsNotEvicted(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t, filecache.WithMaxEntries(2), filecache.WithEviction(filecache.FIFO))
		release := h.setAndHold(t, c)
		for _, key := range []string{"a", "b", "c"} {
			command := cachetest.OpenDir(t, c.Dir()) // It does not know what others have passed over.
			expectNoSleep(t, "Set", func() { setKeys(t, command, key) })
			expectOK(t, command.Close())
		}
		release()
		expectHeld(t, c, "c", "held")
		setKeys(t, c, "d")
		expectHeld(t, c, "c", "d")
	})
}

func TestInUseIsNotSwept(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c, filecache.TTL(time.Minute))
		expectOK(t, c.Set("expired", nil, filecache.TTL(time.Minute)))
		time.Sleep(time.Hour)
		expectNoSleep(t, "Set", func() { setKeys(t, c, "a") })
		release()
		expectHeld(t, c, "a", "held")
	})
}

func TestInUseStopsNoRemovalOfOthers(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c, filecache.TTL(time.Minute))
		for _, key := range numberedKeys(5) {
			expectOK(t, c.Set(key, nil, filecache.TTL(time.Minute)))
		}
		setKeys(t, c, "a", "b")
		time.Sleep(time.Hour)
		expectNoSleep(t, "Purge", func() {
			if n, err := c.Purge(t.Context()); n != 5 || err != nil {
				t.Errorf("Purge = %d, %v; want 5", n, err)
			}
		})
		expectNoSleep(t, "DeleteAll", func() {
			n, err := c.DeleteAll(t.Context(), filecache.Query{})
			if expectInUse(t, "DeleteAll", err); n != 2 {
				t.Errorf("DeleteAll removed %d, want 2", n)
			}
		})
		release()
		expectHeld(t, c, "held")
	})
}

func TestInUseStopsNoClear(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c)
		setKeys(t, c, numberedKeys(20)...)
		// The entry is enough to keep Windows from renaming the tree, but not wine.
		hold(t, filepath.Join(c.Dir(), "data"), windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE)
		expectInUse(t, "Clear", c.Clear(t.Context()))
		release()
		expectValue(t, c, "held", "held")
		if h.share == 0 { // The resync that takes a Clear back cannot index what it cannot read.
			expectOK(t, c.Resync(t.Context()))
		}
		expectHeld(t, c, "held")
	})
}

func TestInUseFailsOnlyItsOwnKey(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c)
		changes := map[string]func() error{"Delete": func() error { return c.Delete("held") }}
		if h.opts == nil { // A new bare value has a name of its own.
			changes["Set"] = func() error { return c.Set("held", []byte("new")) }
			changes["Create"] = func() error { return setByStream(c, "held", []byte("new")) }
		}
		for name, change := range changes {
			result := make(chan error)
			go func() { result <- change() }()
			synctest.Wait()
			expectNoSleep(t, "a Set beside the "+name, func() { setKeys(t, c, "other") })
			expectInUse(t, name, <-result)
		}
		release()
		expectValue(t, c, "held", "held")
		expectHeld(t, c, "held", "other")
		expectNoDrafts(t, c)
	})
}

func TestInUseForAMomentFailsNothing(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		const scan = 100 * time.Millisecond
		c := cachetest.Open(t)
		time.AfterFunc(scan, h.setAndHold(t, c))
		expectOK(t, c.Delete("held"))
		expectHeld(t, c)
		if h.opts == nil {
			time.AfterFunc(scan, h.setAndHold(t, c))
			expectOK(t, c.Set("held", []byte("new")))
			expectValue(t, c, "held", "new")
		}
	})
}

func TestInUseValueCanBeReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		release := holders["a bare value"].setAndHold(t, c)
		expectNoSleep(t, "Set", func() { expectOK(t, c.Set("held", []byte("new"))) })
		expectValue(t, c, "held", "new")
		release()
		expectOK(t, c.Resync(t.Context())) // It removes the old value's file.
	})
}

func TestInUseIsNotLostInAChangeOfDepth(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c)
		expectInUse(t, "Configure", c.Configure(t.Context(), filecache.WithDepth(1)))
		setKeys(t, c, "a")
		release()
		expectValue(t, c, "held", "held")
		expectOK(t, c.Configure(t.Context(), filecache.WithDepth(1)))
		expectHeld(t, c, "a", "held")
	})
}

func TestInUseStopsNoResync(t *testing.T) {
	underHolders(t, func(t *testing.T, h holder) {
		c := cachetest.Open(t)
		release := h.setAndHold(t, c)
		setKeys(t, c, "a")
		expectOK(t, c.Resync(t.Context()))
		release()
		expectHeld(t, c, "a", "held")
	})
}
