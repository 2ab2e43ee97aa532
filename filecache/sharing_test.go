package filecache_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/lockmode"
)

// locksForProcesses are the modes that keep processes apart.
var locksForProcesses = []lockmode.Mode{lockmode.Local, lockmode.NFS}

// openInChild opens a cache without the check at the end, which is the parent's.
func openInChild(t *testing.T, dir string, opts ...filecache.Option) *filecache.Cache {
	t.Helper()
	c, err := filecache.Open(dir, opts...)
	expectOK(t, err)
	t.Cleanup(func() { expectOK(t, c.Close()) })
	return c
}

// holdLocks takes some of a cache's locks, as a stuck user would.
func holdLocks(t *testing.T, c *filecache.Cache, names ...string) (release func()) {
	t.Helper()
	locker := lockmode.New(settingsNow(t, c).Lock, filepath.Join(c.Dir(), "locks"), lockmode.Options{Perm: 0o600})
	var held []lockmode.Lock
	for _, name := range names {
		l, err := locker.Lock(t.Context(), name, time.Minute)
		expectOK(t, err)
		held = append(held, l)
	}
	release = sync.OnceFunc(func() {
		for _, l := range held {
			expectOK(t, l.Unlock())
		}
	})
	t.Cleanup(release)
	return release
}

var everyLockName = []string{"resync", "fold", "write", "index"}

func TestAnOpenHandleHindersNobody(t *testing.T) {
	if role := childRole(); role != nil {
		c := openInChild(t, role[0], filecache.WithLockTimeout(0))
		expectValue(t, c, "service", "service")
		for _, err := range everyChange(t, c, "k") {
			expectOK(t, err)
		}
		setKeys(t, c, "command")
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode))
		setKeys(t, c, "service")
		w := halfWritten(t, c, "service")
		for _, err := range c.Entries(filecache.Query{}) { // The service is in the midst of a listing, too.
			expectOK(t, err)
			spawnChild(t, c.Dir()).expectSuccess(t)
		}
		expectMiss(t, c, "service", filecache.ErrNotFound)
		expectValue(t, c, "command", "command")
		expectOK(t, w.Commit())
		expectHeld(t, c, "service")
	})
}

func TestProcessesOpenANewDirectoryTogether(t *testing.T) {
	const processes, dirs = 8, 10
	if role := childRole(); role != nil {
		awaitParent()
		me, _ := strconv.Atoi(role[1])
		for i := range dirs {
			// Half of them leave the settings to whoever comes first.
			opts := []filecache.Option{filecache.WithMaxEntries(100)}[:me%2]
			setKeys(t, openInChild(t, filepath.Join(role[0], fmt.Sprint(i), "cache"), opts...), role[1])
		}
		return
	}
	parent := t.TempDir()
	runTogether(t, processes, parent)
	want := defaultSettings
	want.MaxEntries = 100
	for i := range dirs {
		c := cachetest.OpenDir(t, filepath.Join(parent, fmt.Sprint(i), "cache"))
		expectHeld(t, c, "0", "1", "2", "3", "4", "5", "6", "7")
		if got := settingsNow(t, c); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestAnotherMayMakeTheCacheAtAnyStepOfOpen(t *testing.T) {
	t.Parallel()
	for step, more := int32(1), true; more; step++ {
		dir := t.TempDir()
		var calls atomic.Int32
		hook := func(faultfs.Call) error {
			if calls.Add(1) != step {
				return nil
			}
			// It fails where the first has a lock.
			if other, err := filecache.Open(dir, filecache.WithLockTimeout(0)); err == nil {
				_, _ = other.Set("k", nil), other.Close()
			}
			return nil
		}
		c, err := filecache.OpenOn(dir, func(root string) fsys.FS { return faultfs.Wrap(fsys.New(root), hook) }, faultNever)
		if more = calls.Swap(step) >= step; err != nil {
			t.Fatalf("at step %d: %v", step, err)
		}
		expectOK(t, errors.Join(c.Set("own", nil), c.Close()))
	}
}

func TestOneShapeWinsANewDirectory(t *testing.T) {
	for range 10 {
		dir := filepath.Join(t.TempDir(), "cache")
		var errs [6]error
		var openers sync.WaitGroup
		for i := range errs {
			openers.Go(func() {
				c, err := filecache.Open(dir, filecache.WithDepth(i%3), filecache.WithLock(everyLock[i%3]))
				if errs[i] = err; err == nil {
					errs[i] = errors.Join(c.Set(fmt.Sprint(i), nil), c.Close())
				}
			})
		}
		openers.Wait()
		c := cachetest.OpenDir(t, dir)
		s := settingsNow(t, c)
		if s.Lock != everyLock[s.Depth] {
			t.Fatalf("the settings are a mixture: %+v; %v", s, errs)
		}
		expectOK(t, errors.Join(errs[s.Depth], errs[s.Depth+3]))
		expectHeld(t, c, fmt.Sprint(s.Depth), fmt.Sprint(s.Depth+3))
	}
}

func TestHolderOfTheLocksIsKilled(t *testing.T) {
	if role := childRole(); role != nil {
		holdLocks(t, openInChild(t, role[0]), everyLockName...)
		awaitParent()
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode))
		impatient := cachetest.OpenDir(t, c.Dir(), filecache.WithLockTimeout(0))
		holder := spawnChild(t, c.Dir())
		holder.awaitReady(t)
		expectErr(t, "Set", impatient.Set("a", nil), filecache.ErrLockTimeout)
		holder.kill()
		setKeys(t, c, "a")
		expectOK(t, errors.Join(c.Compact(t.Context()), c.Resync(t.Context())))
		expectHeld(t, c, "a")
	})
}

func TestOnlyWritersWaitForALock(t *testing.T) {
	underLocks(t, everyLock, func(t *testing.T, mode lockmode.Mode) {
		synctest.Test(t, func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithLock(mode))
			setKeys(t, c, "a")
			release := holdLocks(t, c, everyLockName...)
			for want, opts := range map[time.Duration][]filecache.Option{
				0: {filecache.WithLockTimeout(0)}, 2 * time.Second: {filecache.WithLockTimeout(2 * time.Second)}, 30 * time.Second: nil,
			} {
				start := time.Now()
				waiter := cachetest.OpenDir(t, c.Dir(), opts...)
				expectErr(t, "Set", waiter.Set("a", nil), filecache.ErrLockTimeout, c.Dir())
				expectErr(t, "Delete", waiter.Delete("a"), filecache.ErrLockTimeout)
				if waited := time.Since(start); waited != 2*want {
					t.Errorf("two writes waited %v, want %v each", waited, want)
				}
			}
			expectNoDrafts(t, c)

			start := time.Now()
			expectValue(t, c, "a", "a")
			infoNow(t, c, "a")
			readerOf(t, c, "a")
			if waited := time.Since(start); waited != 0 {
				t.Errorf("reads waited %v", waited)
			}
			time.Sleep(10 * time.Second)
			release()
			time.Sleep(time.Second)
			if hits := statsNow(t, cachetest.OpenDir(t, c.Dir())).Hits; hits != 2 {
				t.Errorf("%d of the 2 hits were recorded once the lock was free", hits)
			}
		})
	})
}

func TestQueuedWritersAllTimeOut(t *testing.T) {
	c := cachetest.Open(t, filecache.WithLockTimeout(10*time.Millisecond))
	holdLocks(t, c, "write")
	var errs [8]error
	var writers sync.WaitGroup
	for i := range errs {
		writers.Go(func() { errs[i] = c.Set("a", nil) })
	}
	writers.Wait()
	for _, err := range errs {
		expectErr(t, "Set", err, filecache.ErrLockTimeout)
	}
}

func TestLockNoneMakesNoLockFile(t *testing.T) {
	c := cachetest.Open(t, filecache.WithLock(lockmode.None))
	for _, err := range everyChange(t, c, "k") {
		expectOK(t, err)
	}
	if names, err := os.ReadDir(filepath.Join(c.Dir(), "locks")); err != nil || len(names) != 1 || names[0].Name() != "keys" {
		t.Errorf("the locks directory holds %v, %v", names, err)
	}
}

func TestEightWritersOverfill(t *testing.T) {
	const writers, writes, maxEntries, maxSize = 8, 60, 20, 20_000
	if role := childRole(); role != nil {
		c := openInChild(t, role[0])
		awaitParent()
		for i := range writes {
			expectOK(t, c.Set(fmt.Sprint(role[1], "/", i), make([]byte, i*i%2000)))
			if s := statsNow(t, c); s.Entries > maxEntries || s.Bytes > maxSize {
				t.Fatalf("over the limits: %+v", s)
			}
			expectErr(t, "Get", errOf(c.Get("absent")), filecache.ErrNotFound)
		}
		return
	}
	underLocks(t, locksForProcesses, func(t *testing.T, mode lockmode.Mode) {
		c := cachetest.Open(t, filecache.WithLock(mode), filecache.WithMaxEntries(maxEntries), filecache.WithMaxSize(maxSize))
		runTogether(t, writers, c.Dir())
		s := expectExactTotals(t, c)
		if s.Entries > maxEntries || s.Bytes > maxSize || s.Entries < maxSize/2000 || s.Writes != writers*writes || s.Evictions != s.Writes-s.Entries {
			t.Errorf("got %+v", s)
		}
		// Close gives up on a process's last counts rather than wait long for the lock.
		if s.Misses > writers*writes || s.Misses < writers*writes/2 {
			t.Errorf("got %d misses of %d", s.Misses, writers*writes)
		}
	})
}
