package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

// These tests have 500 entries of 8 KiB on a volume of 8 MiB.
const roomEntries, roomEntry, roomVolume = 500, 8 << 10, 8 << 20

func halfFullVolume(t *testing.T) *filecache.Cache {
	c := cachetest.OpenDir(t, filepath.Join(smallVolume(t, roomVolume), "cache"), filecache.WithDepth(1))
	for _, key := range numberedKeys(roomEntries) {
		expectOK(t, c.Set(key, make([]byte, roomEntry-500)))
	}
	return c
}

// takeRoom has another program fill the volume until only so much is free.
func takeRoom(t *testing.T, c *filecache.Cache, leave int64) (file string) {
	f, err := os.CreateTemp(filepath.Dir(c.Dir()), "")
	expectOK(t, err)
	expectOK(t, errors.Join(errOf(f.Write(make([]byte, statsNow(t, c).FreeBytes-leave))), f.Close()))
	return f.Name()
}

// snapshot keeps the blocks of every entry.
func snapshot(t *testing.T, c *filecache.Cache) {
	expectOK(t, exec.Command("cp", "-al", filepath.Join(c.Dir(), "data"), filepath.Join(filepath.Dir(c.Dir()), "snapshot")).Run())
}

func expectEvicted(t *testing.T, c *filecache.Cache, least, most int64) {
	t.Helper()
	if bytes := statsNow(t, c).Evictions * roomEntry; bytes < least || bytes > most {
		t.Errorf("%d bytes were evicted, want %d to %d", bytes, least, most)
	}
}

func TestShortageIsPaidForOnce(t *testing.T) {
	const minFree, short, writes = 3 << 20, 2200 << 10, 20 // It takes more than one hold of the lock.
	c := halfFullVolume(t)
	snapshot(t, c)
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(minFree)))
	takeRoom(t, c, minFree-short)
	for _, key := range numberedKeys(writes) {
		command := openInChild(t, c.Dir())
		expectOK(t, errors.Join(command.Set("new"+key, make([]byte, roomEntry-500)), command.Close()))
	}
	expectEvicted(t, c, short, short+2*writes*roomEntry)
}

func TestEachShortageIsPaidFor(t *testing.T) {
	const minFree = 3 << 20
	c := halfFullVolume(t)
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(minFree)))
	for range 3 {
		takeRoom(t, c, minFree-512<<10)
		if setKeys(t, c, "new"); statsNow(t, c).FreeBytes < minFree-4096 {
			t.Errorf("got %+v", statsNow(t, c))
		}
	}
}

func TestFullDiskUnderASnapshot(t *testing.T) {
	c := cachetest.OpenDir(t, filepath.Join(smallVolume(t, 4*roomVolume), "cache"), filecache.WithDepth(1))
	for _, key := range numberedKeys(4 * roomEntries) {
		expectOK(t, c.Set(key, make([]byte, roomEntry-500)))
	}
	snapshot(t, c)
	filler := takeRoom(t, c, 64<<10)
	expectErr(t, "Set", c.Set("new", make([]byte, 100<<10)), syscall.ENOSPC)
	expectOK(t, os.Remove(filler)) // Else the resync evicts for its own needs.
	expectOK(t, c.Resync(t.Context()))
	if gone := 4*roomEntries - statsNow(t, c).Entries; gone == 0 || gone*roomEntry > 600<<10 {
		t.Errorf("%d entries were evicted", gone)
	}
}

// watchedSource checks the free space each time that it is read.
type watchedSource struct {
	io.Reader
	check func()
}

func (w watchedSource) Read(p []byte) (int, error) {
	w.check()
	return w.Reader.Read(p)
}

func storeStream(t *testing.T, c *filecache.Cache, fetch bool, r io.Reader) error {
	if fetch {
		var result filecache.FetchResult
		value, err := c.FetchReader(t.Context(), "stream", func(_ context.Context, l *filecache.Load) error { return errOf(l.ReadFrom(r)) }, filecache.Result(&result))
		expectOK(t, err)
		return errors.Join(value.Close(), result.StoreErr)
	}
	w, err := c.Create("stream")
	expectOK(t, err)
	defer w.Close()
	if _, err := io.Copy(w, r); err != nil {
		return err
	}
	return w.Commit()
}

func TestStreamKeepsMinFreeAsItGoes(t *testing.T) {
	const minFree, size, slack = 3 << 20, 3 << 20, 32 << 10 // The journal and the header take some blocks.
	for _, fetch := range []bool{false, true} {
		c := halfFullVolume(t)
		expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(minFree)))
		needed := minFree + size - statsNow(t, c).FreeBytes
		expectOK(t, storeStream(t, c, fetch, watchedSource{bytes.NewReader(make([]byte, size)), func() {
			if free := statsNow(t, c).FreeBytes; free < minFree-slack {
				t.Errorf("only %d bytes are free", free)
			}
		}}))
		expectEvicted(t, c, needed, needed+2*slack+entry.BlocksRoom(entry.Never)) // Its length was not told.
	}
}

func TestWhatCanNeverFitEvictsNothing(t *testing.T) {
	const size = 7 << 20
	file := filepath.Join(t.TempDir(), "source")
	expectOK(t, os.WriteFile(file, make([]byte, size), 0o600))
	open := func() *os.File {
		f, err := os.Open(file)
		expectOK(t, err)
		t.Cleanup(func() { expectOK(t, f.Close()) })
		return f
	}
	for _, minFree := range []int64{0, 3 << 20} {
		c := halfFullVolume(t)
		expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(minFree)))
		expectErr(t, "Set", c.Set("set", make([]byte, size)), syscall.ENOSPC)
		for _, fetch := range []bool{false, true} {
			for _, r := range []io.Reader{
				open(), io.LimitReader(open(), size), io.NewSectionReader(open(), 0, size),
				strings.NewReader(strings.Repeat("x", size)), bytes.NewBuffer(make([]byte, size)),
			} {
				expectErr(t, fmt.Sprintf("a %T", r), storeStream(t, c, fetch, r), syscall.ENOSPC)
			}
		}
		expectEvicted(t, c, 0, 0)
	}
}

func TestTrashGoesBeforeAnyEntry(t *testing.T) {
	const minFree = 3 << 20
	c := halfFullVolume(t)
	trash := filepath.Join(c.Dir(), tree.TempName(tree.Trash+"/"))
	expectOK(t, errors.Join(os.MkdirAll(trash, 0o700), c.Configure(t.Context(), filecache.WithMinFree(minFree))))
	expectOK(t, os.WriteFile(filepath.Join(trash, entry.ID{}.String()), make([]byte, 2<<20), 0o600))
	setKeys(t, c, "new")
	expectEvicted(t, c, 0, 0)
}

func TestReplacingAStreamEvictsNothingForItsOldRoom(t *testing.T) {
	c := halfFullVolume(t)
	expectOK(t, setByStream(c, "large", make([]byte, 1<<20)))
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(statsNow(t, c).FreeBytes-100<<10)))
	expectOK(t, errors.Join(c.SetExpiry("large", farFuture), setByStream(c, "large", make([]byte, 1<<20))))
	expectEvicted(t, c, 0, 0)
}

// Nothing comes free, so the journal cannot say what was evicted.
func TestLongEvictionOnADiskThatStaysFull(t *testing.T) {
	c := halfFullVolume(t)
	snapshot(t, c)
	expectOK(t, filecache.EngineOf(c).SetLimits(t.Context(), func(s *settings.Settings) { s.MaxEntries = 10 }))
	takeRoom(t, c, 0)
	expectErr(t, "Trim", filecache.EngineOf(c).Trim(t.Context()), syscall.ENOSPC)
	expectOK(t, errors.Join(os.RemoveAll(filepath.Join(filepath.Dir(c.Dir()), "snapshot")), c.Resync(t.Context())))
	if s := faultCheckTotals(t, c); s.Entries != 10 {
		t.Errorf("got %+v", s)
	}
}

func TestWriteGivesUpOnTrashThatStays(t *testing.T) {
	first := halfFullVolume(t)
	trash := filepath.Join(first.Dir(), tree.TempName(tree.Trash+"/"))
	expectOK(t, errors.Join(os.MkdirAll(trash, 0o700), first.Configure(t.Context(), filecache.WithMinFree(3<<20))))
	expectOK(t, os.WriteFile(filepath.Join(trash, entry.ID{}.String()), make([]byte, 2<<20), 0o600))
	c := faultOpen(t, first.Dir(), func(call faultfs.Call) error {
		if call.Op != "remove" || !strings.HasPrefix(call.Name, tree.Trash) {
			return nil
		}
		time.Sleep(60 * time.Millisecond) // It stands for more files than a write looks at in one go.
		return syscall.EPERM
	}, faultNever)
	expectOK(t, errors.Join(c.Set("new", nil), c.Close()))
}

func TestStreamThatWouldConflictEvictsNothing(t *testing.T) {
	c := halfFullVolume(t)
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(3<<20)))
	expectErr(t, "Create", setByStream(c, numberedKeys(1)[0], make([]byte, 3<<20), filecache.IfAbsent()), filecache.ErrConflict)
	expectEvicted(t, c, 0, 0)
}
