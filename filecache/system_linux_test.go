package filecache_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// These IDs need no account.
const firstUser, secondUser, sharedGroup = 61001, 61002, 61000

// forEachInode calls f for dir and all that is under it.
func forEachInode(t *testing.T, dir string, f func(path string, mode fs.FileMode, st *syscall.Stat_t)) {
	t.Helper()
	expectOK(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			f(path, info.Mode(), info.Sys().(*syscall.Stat_t))
		}
		return err
	}))
}

func expectModes(t *testing.T, dir string, umask, setgid fs.FileMode) {
	t.Helper()
	forEachInode(t, dir, func(path string, mode fs.FileMode, _ *syscall.Stat_t) {
		want := 0o666 &^ umask
		if mode.IsDir() {
			want = fs.ModeDir | setgid | 0o777&^umask
		}
		if mode != want {
			t.Errorf("%s has mode %v, want %v", path, mode, want)
		}
	})
}

// makeEveryKindOfFile has the cache make, and remove, what it can. The cache
// must be limited to 10 entries.
func makeEveryKindOfFile(t *testing.T, c *filecache.Cache, prefix string) {
	t.Helper()
	for _, key := range numberedKeys(30) {
		setKeys(t, c, prefix+key)
	}
	expectOK(t, c.Clear(t.Context()))
	for _, key := range numberedKeys(11) {
		setKeys(t, c, prefix+key)
	}
	expectOK(t, os.Truncate(infoNow(t, c, prefix+"k00010").Path, 0))
	expectOK(t, errors.Join(c.Resync(t.Context()), c.Compact(t.Context()), setByStream(c, prefix, make([]byte, streamedSize))))
	expectOK(t, errors.Join(errOf(c.Increment("n", 1)), c.Configure(t.Context(), filecache.WithMaxSize(int64(len(prefix))<<30))))
	if s := expectExactTotals(t, c); s.Entries != 10 {
		t.Errorf("got %+v, want 10 entries", s)
	}
}

func TestUmaskIsExact(t *testing.T) {
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		for process, cache := range map[int]fs.FileMode{0o077: 0o002, 0: 0o027} {
			dir := filepath.Join(t.TempDir(), "cache")
			defer unix.Umask(unix.Umask(process))
			c := cachetest.OpenDir(t, dir, filecache.WithUmask(cache), filecache.WithLock(mode), filecache.WithMaxEntries(10))
			makeEveryKindOfFile(t, c, "a")
			w := halfWritten(t, c, "k")
			expectModes(t, dir, cache, 0)
			expectOK(t, errors.Join(c.Configure(t.Context(), filecache.WithUmask(0o022)), w.Commit()))
			expectModes(t, dir, 0o022, 0)
		}
	})
}

// dirForUsers returns a directory that other users can reach.
func dirForUsers(t *testing.T, uid, gid int, mode fs.FileMode) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.Chown(dir, uid, gid); err != nil {
		t.Skipf("acting as other users needs root: %v", err)
	}
	expectOK(t, errors.Join(os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, mode)))
	return dir
}

// becomeUser makes a child the given user, in a group of its own and sharedGroup.
func becomeUser(t *testing.T, id string) {
	t.Helper()
	uid, err := strconv.Atoi(id)
	expectOK(t, errors.Join(err, syscall.Setgroups([]int{sharedGroup}), syscall.Setgid(uid), syscall.Setuid(uid)))
	unix.Umask(0o077)
}

func TestTwoUsersOfAGroup(t *testing.T) {
	if role := childRole(); role != nil {
		becomeUser(t, role[1])
		var mode lockmode.Mode
		expectOK(t, mode.Set(role[2]))
		c := cachetest.OpenDir(t, role[0], filecache.WithUmask(0o002), filecache.WithLock(mode), filecache.WithMaxEntries(10))
		makeEveryKindOfFile(t, c, role[3])
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		dir := filepath.Join(dirForUsers(t, 0, sharedGroup, fs.ModeSetgid|0o775), "cache")
		for i, user := range []int{firstUser, secondUser, firstUser} {
			spawnChild(t, dir, user, mode, strings.Repeat("x", i+1)).expectSuccess(t)
			expectModes(t, dir, 0o002, fs.ModeSetgid)
		}
		forEachInode(t, dir, func(path string, _ fs.FileMode, st *syscall.Stat_t) {
			if st.Gid != sharedGroup {
				t.Errorf("%s has group %d", path, st.Gid)
			}
		})
	})
}

func TestRootWritesToAUsersCache(t *testing.T) {
	if role := childRole(); role != nil {
		becomeUser(t, role[1])
		c := openInChild(t, role[0])
		makeEveryKindOfFile(t, c, "user")
		cachetest.Check(t, role[0])
		expectOK(t, errors.Join(c.Close(), filecache.Destroy(role[0])))
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		home := dirForUsers(t, firstUser, firstUser, 0o700)
		c := openInChild(t, filepath.Join(home, ".cache", "fcache"), filecache.WithLock(mode), filecache.WithMaxEntries(10))
		makeEveryKindOfFile(t, c, "r")
		expectOK(t, c.Close())
		forEachInode(t, home, func(path string, _ fs.FileMode, st *syscall.Stat_t) {
			if st.Uid != firstUser || st.Gid != firstUser {
				t.Errorf("%s belongs to %d:%d", path, st.Uid, st.Gid)
			}
		})
		spawnChild(t, c.Dir(), firstUser).expectSuccess(t)
		expectErr(t, "the destroyed cache", errOf(os.Stat(c.Dir())), fs.ErrNotExist)
	})
}

func TestUserWhoMayOnlyRead(t *testing.T) {
	if role := childRole(); role != nil {
		becomeUser(t, role[1])
		expectOnlyReads(t, openInChild(t, role[0]))
		return
	}
	c := cachetest.OpenDir(t, dirForUsers(t, firstUser, firstUser, 0o755), filecache.WithUmask(0o022))
	setKeys(t, c, "a")
	spawnChild(t, c.Dir(), secondUser).expectSuccess(t)
}

// smallVolume returns the root of a new tmpfs.
func smallVolume(t *testing.T, size int) string {
	t.Helper()
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("size=", size)); err != nil {
		t.Skipf("mounting a tmpfs needs root: %v", err)
	}
	t.Cleanup(func() { expectOK(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func TestReadOnlyMount(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		dir := smallVolume(t, 1<<20)
		c := cachetest.OpenDir(t, dir, filecache.WithLock(mode))
		setKeys(t, c, "a")
		expectOK(t, errors.Join(c.Close(), unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, "")))
		// A program need not know, and passes its usual options.
		expectOnlyReads(t, cachetest.OpenDir(t, dir, filecache.WithMaxSize(1<<20)))
	})
}

func TestMinFree(t *testing.T) {
	const volume, minFree, size = 4 << 20, 2 << 20, 100 << 10
	c := cachetest.OpenDir(t, smallVolume(t, volume), filecache.WithMinFree(minFree))
	keys := numberedKeys(60)
	for _, key := range keys {
		expectOK(t, c.Set(key, make([]byte, size)))
		// The journal may take a new block after the write has made its room.
		if s := statsNow(t, c); s.FreeBytes < minFree-int64(os.Getpagesize()) || s.Evictions > 0 && s.FreeBytes > minFree+2*size {
			t.Fatalf("after %s: %+v", key, s)
		}
	}
	expectHeld(t, c, keys[statsNow(t, c).Evictions:]...)
}

func TestMinFreeTakesBackAKilledWritersRoom(t *testing.T) {
	const volume, minFree = 4 << 20, 2 << 20
	if role := childRole(); role != nil {
		c, err := filecache.Open(role[0])
		expectOK(t, err)
		w, err := c.Create("unfinished")
		expectOK(t, err)
		expectOK(t, errOf(w.Write(make([]byte, volume-minFree/2))))
		awaitParent()
		return
	}
	c := cachetest.OpenDir(t, smallVolume(t, volume))
	setKeys(t, c, "a")
	writer := spawnChild(t, c.Dir())
	writer.awaitReady(t)
	expectOK(t, c.Configure(t.Context(), filecache.WithMinFree(minFree)))
	expectErr(t, "Set beside the writer", c.Set("b", nil), syscall.ENOSPC, "min-free")
	writer.kill()
	setKeys(t, c, "b")
	expectHeld(t, c, "a", "b")
}

func TestDiskUseIsCloseToDu(t *testing.T) {
	t.Parallel()
	c := cachetest.Open(t)
	du := func(path string) (sum int64) {
		forEachInode(t, path, func(_ string, _ fs.FileMode, st *syscall.Stat_t) { sum += st.Blocks * 512 })
		return sum
	}
	if n := du(filepath.Join(c.Dir(), "CACHEDIR.TAG")); n != 4096 {
		t.Skipf("the estimate is for 4 KiB blocks, and here a small file takes %d bytes", n)
	}
	for _, key := range numberedKeys(10_000) {
		expectOK(t, c.Set(key, []byte{1}))
	}
	expectOK(t, c.Compact(t.Context())) // No fold is then under way.
	if s, want := statsNow(t, c), du(c.Dir()); s.Bytes != 10_000 || s.DiskBytes < want*9/10 || s.DiskBytes > want*11/10 {
		t.Errorf("got %+v; du has %d bytes", s, want)
	}
}

func TestReadsTouchNeitherIndexNorLocks(t *testing.T) {
	// The clock stands still, so the hits stay in memory.
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t)
		setKeys(t, c, "a")
		synctest.Wait() // for that write's upkeep
		watch, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
		expectOK(t, err)
		defer unix.Close(watch)
		for _, dir := range []string{"index", "locks"} {
			expectOK(t, errOf(unix.InotifyAddWatch(watch, filepath.Join(c.Dir(), dir), unix.IN_OPEN|unix.IN_ACCESS|unix.IN_MODIFY|unix.IN_CREATE)))
		}
		fresh := cachetest.OpenDir(t, c.Dir())
		expectValue(t, fresh, "a", "a")
		infoNow(t, fresh, "a")
		readerOf(t, fresh, "a")
		expectErr(t, "Get", errOf(fresh.Get("b")), filecache.ErrNotFound)
		events := make([]byte, 4096)
		expectErr(t, "events after reads", errOf(unix.Read(watch, events)), unix.EAGAIN)
		setKeys(t, c, "a")
		expectErr(t, "events after a write", errOf(unix.Read(watch, events)), nil)
	})
}

func TestIdleHandleHoldsNoFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithMaxEntries(10))
		makeEveryKindOfFile(t, c, "a")
		expectOK(t, c.Set("expired", make([]byte, streamedSize), filecache.TTL(-1)))
		expectMiss(t, c, "expired", filecache.ErrExpired)
		time.Sleep(2 * time.Second) // A burst keeps the lock's file open, and without openat2 some directories.
		synctest.Wait()
		fds, err := filepath.Glob("/proc/self/fd/*")
		expectOK(t, err)
		for _, fd := range fds {
			if target, _ := os.Readlink(fd); strings.HasPrefix(target, c.Dir()) {
				t.Errorf("%s is open", target)
			}
		}
	})
}
