package filecache_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
)

// faultVolume is a small file system with a cache of 100 entries on it.
type faultVolume struct {
	*filecache.Cache
	root    string
	fillers int
}

const (
	faultEntries   = 100
	faultEntrySize = 7000
)

func faultNewVolume(t *testing.T, root string) *faultVolume {
	v := &faultVolume{root: root}
	faultMust(t, os.Mkdir(filepath.Join(root, "fill"), 0o700))
	v.Cache = cachetest.OpenDir(t, filepath.Join(root, "cache"), filecache.WithDepth(1))
	for i := range faultEntries {
		faultMust(t, v.Set(faultKey(i), faultValue(faultKey(i), faultEntrySize), filecache.Tags([]string{"even", "odd"}[i%2])))
	}
	return v
}

// fill takes the last block or inode, as another program would.
func (v *faultVolume) fill(t *testing.T) {
	for size := 1 << 20; size >= 4096; {
		v.fillers++
		err := os.WriteFile(filepath.Join(v.root, "fill", fmt.Sprint(v.fillers)), make([]byte, size), 0o600)
		if errors.Is(err, syscall.ENOSPC) {
			faultSyncVolume(t, v.root) // ext4 then gives back what it had set aside.
			size /= 16
		} else {
			faultMust(t, err)
		}
	}
}

// free takes the other program's files away, and checks that all is well again.
func (v *faultVolume) free(t *testing.T) {
	faultMust(t, os.RemoveAll(filepath.Join(v.root, "fill")))
	faultMust(t, v.Set("afterwards", nil))
	faultCheckTotals(t, v.Cache)
	faultMust(t, v.Close())
	faultNoTemporaries(t, v.Dir()) // No sweep takes those of a process that lives.
}

func (v *faultVolume) listed(t *testing.T) (n int64) {
	for _, err := range v.Entries(filecache.Query{}) {
		faultMust(t, err)
		n++
	}
	return n
}

func (v *faultVolume) wantEntries(t *testing.T, want int64) {
	t.Helper()
	if have, _ := cachetest.Walk(t, v.Dir()); have != want {
		t.Errorf("%d entries are left, want %d", have, want)
	}
}

// loseIndex removes the database, and has a handle that cannot heal notice.
func (v *faultVolume) loseIndex(t *testing.T) {
	faultMust(t, os.Remove(filepath.Join(v.Dir(), tree.Database)))
	c := faultOpen(t, v.Dir(), faultPass, faultNever)
	faultMust(t, errors.Join(c.Delete("absent"), c.Close()))
}

var faultFullCases = map[string]func(*testing.T, *faultVolume){
	"writes evict the oldest": func(t *testing.T, v *faultVolume) {
		for i := range 10 {
			v.fill(t)
			faultMust(t, v.Set(fmt.Sprint("new", i), make([]byte, 100)))
		}
		faultMust(t, faultStreamIn(v.Cache, "streamed", make([]byte, 70<<10)))
		_, oldest := v.Get(faultKey(0))
		if _, newest := v.Get("new0"); !errors.Is(oldest, filecache.ErrNotFound) || newest != nil {
			t.Errorf("the oldest entry gives %v, and a new one %v", oldest, newest)
		}
	},
	"what cannot fit spares half and the old value": func(t *testing.T, v *faultVolume) {
		v.fill(t)
		huge := make([]byte, 24<<20)
		for _, err := range []error{v.Set("k0", huge), faultStreamIn(v.Cache, "k0", huge)} {
			if !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("got %v, want ENOSPC", err)
			}
		}
		if value, err := v.Get("k0"); !bytes.Equal(value, faultValue("k0", faultEntrySize)) {
			t.Errorf("the old value is lost: %v", err)
		}
		if n := v.listed(t); n < faultEntries/4 {
			t.Errorf("two writes left only %d entries", n)
		}
	},
	"Delete": func(t *testing.T, v *faultVolume) {
		for i := range 60 { // The journal reaches the end of a block on the way.
			v.fill(t)
			faultMust(t, v.Delete(faultKey(i)))
		}
		v.wantEntries(t, faultEntries-60)
	},
	"DeleteAll": func(t *testing.T, v *faultVolume) {
		v.fill(t)
		n, err := v.DeleteAll(t.Context(), filecache.Query{Tag: "odd"})
		faultMust(t, err)
		v.wantEntries(t, faultEntries-n)
		v.wantEntries(t, faultEntries/2)
	},
	"Clear": func(t *testing.T, v *faultVolume) {
		v.fill(t)
		faultMust(t, v.Clear(t.Context()))
		v.wantEntries(t, 0)
	},
	"Clear without an index": func(t *testing.T, v *faultVolume) {
		v.loseIndex(t)
		v.fill(t)
		faultMust(t, v.Clear(t.Context()))
		v.wantEntries(t, 0)
	},
	"a write without an index": func(t *testing.T, v *faultVolume) {
		v.loseIndex(t)
		v.fill(t)
		faultMust(t, v.Set("new", nil))
	},
	"listing without an index": func(t *testing.T, v *faultVolume) {
		for i := range 20 { // To find these again takes more room than a new database does.
			faultMust(t, v.Set(fmt.Sprint(i, strings.Repeat("k", 8000)), nil))
		}
		faultMust(t, v.Compact(t.Context()))
		v.loseIndex(t)
		v.fill(t)
		if n := v.listed(t); n < faultEntries/5 {
			t.Errorf("only %d entries are left", n)
		}
	},
	"a new limit": func(t *testing.T, v *faultVolume) {
		v.fill(t)
		faultMust(t, v.Configure(t.Context(), filecache.WithMaxEntries(10)))
		v.wantEntries(t, 10)
	},
	"listing and fsck": func(t *testing.T, v *faultVolume) {
		v.fill(t)
		if stats, err := v.Stats(); err != nil || stats.Entries != faultEntries || v.listed(t) != faultEntries {
			t.Errorf("got %+v, %v", stats, err)
		}
		for _, dry := range []bool{true, false} {
			if report, err := fsck.Run(t.Context(), v.Dir(), fsck.Options{DryRun: dry, Verify: true}); err != nil || !report.Clean() {
				t.Errorf("fsck, dry run %v: %+v, %v", dry, report, err)
			}
		}
		v.wantEntries(t, faultEntries)
	},
}

func TestFullDisk(t *testing.T) {
	faultWithMounts(t, func(t *testing.T) {
		for kind, mount := range map[string]func(*testing.T) string{
			"tmpfs":  func(t *testing.T) string { return faultTmpfs(t, "size=2m") },
			"inodes": func(t *testing.T) string { return faultTmpfs(t, "size=20m,nr_inodes=140") },
			"ext4":   func(t *testing.T) string { return faultMountImage(t, faultNewImage(t, "8M")) },
		} {
			if kind != "tmpfs" && cachetest.Stride() > 1 {
				continue
			}
			for name, run := range faultFullCases {
				t.Run(kind+"/"+name, func(t *testing.T) {
					v := faultNewVolume(t, mount(t))
					run(t, v)
					v.free(t)
				})
			}
		}
	})
}

func TestMinFreeOnASmallVolume(t *testing.T) {
	faultWithMounts(t, func(t *testing.T) {
		const minFree = 1 << 20
		// A write's own record can take one more block.
		const slack = 4096
		root := faultTmpfs(t, "size=2m")
		c := cachetest.OpenDir(t, filepath.Join(root, "cache"), filecache.WithMinFree(minFree))
		for i := range 200 {
			faultMust(t, c.Set(faultKey(i), make([]byte, 20000)))
			volume, err := fsys.VolumeOf(root)
			if err != nil || volume.Free < minFree-slack || i > 60 && volume.Free > minFree+2*20000 {
				t.Fatalf("after write %d, %d bytes are free (%v)", i, volume.Free, err)
			}
		}
		before := faultCheckTotals(t, c)
		faultMust(t, c.Close())
		c = cachetest.OpenDir(t, c.Dir(), filecache.WithMinFree(3<<20))
		if err := c.Set("hopeless", nil); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v, want ENOSPC", err)
		}
		faultNoTemporaries(t, c.Dir())
		if after := faultCheckTotals(t, c); after.Entries != before.Entries {
			t.Errorf("%d of %d entries were evicted in vain", before.Entries-after.Entries, before.Entries)
		}
	})
}
