package filecache_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

// TestFullDiskKeepsTakingWrites writes many times the volume's size, and several
// folds' worth, to a cache with no limits.
func TestFullDiskKeepsTakingWrites(t *testing.T) {
	// It gives writers the time to take the room that a fold has made.
	slowFold := func(c faultfs.Call) error {
		if c.Name == tree.Database && c.Effect == faultfs.Grows {
			time.Sleep(60 * time.Millisecond)
		}
		return nil
	}
	faultWithMounts(t, func(t *testing.T) {
		t.Run("tmpfs", func(t *testing.T) { faultKeepWriting(t, faultTmpfs(t, "size=4m"), 7000, slowFold) })
		// Here directories take blocks, so a rename can fail too.
		t.Run("ext4", func(t *testing.T) { faultKeepWriting(t, faultMountImage(t, faultNewImage(t, "10M")), 1200, faultPass) })
	})
}

func faultJournalSize(c *filecache.Cache) int64 { return filecache.EngineOf(c).Root.JournalSize() }

func faultKeepWriting(t *testing.T, dir string, writes int, hook faultfs.Hook) {
	// Writers wait for the fold when it is two segments behind, each of some 500 KiB.
	const writers, mostJournal = 2, 1800 << 10
	var wg sync.WaitGroup
	handles := make([]*filecache.Cache, writers)
	for w := range handles {
		handles[w] = faultOpen(t, dir, hook, func() bool { return true })
	}
	for w, c := range handles {
		wg.Go(func() {
			for i := range writes {
				if err := c.Set(fmt.Sprint(w, "-", i), make([]byte, 3000)); err != nil {
					t.Errorf("write %d: %v", i, err)
					return
				}
				if size := faultJournalSize(c); size > mostJournal {
					t.Errorf("at write %d the journal is %d bytes", i, size)
					return
				}
			}
		})
	}
	wg.Wait()
	for _, c := range handles {
		faultMust(t, c.Close())
	}
	faultNoTemporaries(t, dir)
	c := cachetest.OpenDir(t, dir)
	faultMust(t, filecache.EngineOf(c).Fold(t.Context())) // In the background, it could evict during the count.
	if stats := faultCheckTotals(t, c); stats.Entries < 100 {
		t.Errorf("only %d entries are left", stats.Entries)
	}
}

// With no fold, the journal takes the room of one entry after another.
func TestFullDiskIsNotLeftToTheJournal(t *testing.T) {
	faultWithMounts(t, func(t *testing.T) {
		const writes = 4000 // Their frames take 900 KiB.
		write := func(t *testing.T, c *filecache.Cache) {
			for i := range writes {
				faultMust(t, c.Set(fmt.Sprint(i), make([]byte, 100)))
			}
		}
		check := func(t *testing.T, c *filecache.Cache) {
			faultMust(t, c.Clear(t.Context()))
			for i := range 10 {
				faultMust(t, c.Set(fmt.Sprint(i), nil))
			}
			if stats := faultCheckTotals(t, c); stats.Entries != 10 {
				t.Errorf("%d of 10 entries fit", stats.Entries)
			}
		}
		t.Run("a process is stopped in a fold", func(t *testing.T) {
			c := cachetest.OpenDir(t, faultTmpfs(t, "size=700k"))
			release := holdLocks(t, c, "fold")
			write(t, c)
			release()
			check(t, c)
		})
		t.Run("the volume is smaller than a segment", func(t *testing.T) {
			c := cachetest.OpenDir(t, faultTmpfs(t, "size=400k"))
			write(t, c)
			check(t, c)
		})
	})
}

// Were the journal discarded, no write could evict until the fold had gone on.
func TestFullDiskOfAnotherProgramCostsNoIndex(t *testing.T) {
	faultWithMounts(t, func(t *testing.T) {
		v := &faultVolume{root: faultTmpfs(t, "size=2m")}
		faultMust(t, os.Mkdir(filepath.Join(v.root, "fill"), 0o700))
		v.Cache = cachetest.OpenDir(t, filepath.Join(v.root, "cache"), filecache.WithMaxEntries(10), filecache.WithLockTimeout(time.Second))
		defer holdLocks(t, v.Cache, "fold")()
		for i := range 1000 {
			faultMust(t, v.Set(faultKey(i), nil))
		}
		v.fill(t)
		if err := v.Set("large", make([]byte, 30<<10)); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v, want ENOSPC", err)
		}
		v.free(t)
	})
}
