package filecache_test

import (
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
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// depths counts the entry files at each depth, and returns the deepest directory's.
func (h healCache) depths() (files map[int]int, deepest int) {
	files = map[int]int{}
	data := h.path(tree.Data)
	h.must(filepath.WalkDir(data, func(path string, d fs.DirEntry, err error) error {
		if depth := strings.Count(path[len(data):], string(filepath.Separator)); err == nil && d.IsDir() {
			deepest = max(deepest, depth)
		} else {
			files[depth-1]++
		}
		return err
	}))
	return files, deepest
}

func (h healCache) wantDepth(depth, entries int) {
	h.Helper()
	if files, deepest := h.depths(); files[depth] != entries || len(files) != 1 || deepest != depth {
		h.Errorf("the files by depth are %v and directories go to %d; want %d at %d", files, deepest, entries, depth)
	}
}

// reconfigure makes each change beside a reader and two writers.
func (h healCache) reconfigure(n int, changes ...filecache.Option) {
	stop := h.keepDoing(healReader(n), healWriter("a"), healWriter("b"))
	for _, change := range changes {
		h.once(func(c *filecache.Cache) error { return c.Configure(h.Context(), change) })
	}
	stop()
	cachetest.Check(h.T, h.dir)
	h.once(func(c *filecache.Cache) error { return errors.Join(c.Delete("a"), c.Delete("b"), healHolds(c, 0, n)) })
}

func TestHealDepthChangeInUse(t *testing.T) {
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			const n = 40
			h := healNew(t, n, filecache.WithLock(mode))
			idle := h.open()
			h.reconfigure(n, filecache.WithDepth(0), filecache.WithDepth(4), filecache.WithDepth(1))
			h.must(errors.Join(healSet(idle, n), healHolds(idle, 0, n+1)))
			h.wantDepth(1, n+1)
		})
	}
}

const healChildDir = "FCACHE_TEST_RELAY_DIR"

// healFatal is a context that kills the process if it is asked whether it has
// ended once a file has come to depth 0.
type healFatal struct {
	context.Context
	h healCache
}

func (c healFatal) Err() error {
	if files, _ := c.h.depths(); files[0] > 0 {
		self, err := os.FindProcess(os.Getpid())
		c.h.must(errors.Join(err, self.Kill()))
		time.Sleep(time.Minute)
	}
	return nil
}

func TestHealDepthChangeKilled(t *testing.T) {
	if dir := os.Getenv(healChildDir); dir != "" {
		h := healCache{t, dir}
		// This handle does not heal in the background, where it would outrun the context.
		h.inStore(func(s *engine.Engine) error {
			err := s.Configure(t.Context(), func(set *settings.Settings) { set.Depth = 0 })
			return errors.Join(err, s.MigrateDepth(healFatal{t.Context(), h}))
		})
		return
	}
	t.Parallel()
	const n = 600 // They move 256 at a time.
	h := healNew(t, n, filecache.WithDepth(1))
	old := h.open(filecache.WithReadOnly())
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), healChildDir+"="+h.dir)
	out, err := child.CombinedOutput()
	if files, _ := h.depths(); err == nil || files[0] == 0 || files[1] == 0 {
		t.Fatalf("the change was not stopped half way: %v, %v\n%s", files, err, out)
	}
	for _, reader := range []*filecache.Cache{old, h.open(filecache.WithReadOnly())} {
		h.must(healHolds(reader, 0, n))
	}
	h.healedBy(func(c *filecache.Cache) error { return errors.Join(c.Delete(healKey(0)), healSet(c, n-1)) })
	h.wantDepth(0, n-1)
	h.must(healHolds(old, 1, n))
}

func TestHealDepthChangedAgainHalfWay(t *testing.T) {
	t.Parallel()
	const n = 40
	h := healNew(t, n, filecache.WithDepth(1))
	h.write("fcache.conf", []byte(strings.Replace(string(h.read("fcache.conf")), "depth = 1", "depth = 0\nprevious-depth = 1", 1)))
	for i := range n / 2 {
		id := entry.Name{Key: healKey(i)}.ID()
		h.must(os.Rename(h.path(tree.Path(id, 1)), h.path(tree.Path(id, 0))))
	}
	h.reconfigure(n, filecache.WithDepth(2))
	h.wantDepth(2, n)
}

func TestHealUmaskChangeInUse(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("files have no modes here")
	}
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			const n = 20
			h := healNew(t, n, filecache.WithLock(mode), filecache.WithDepth(1))
			c := h.open()
			long, err := c.Create("long")
			h.must(err)
			_, err = long.Write(make([]byte, 100<<10))
			h.must(err)
			h.reconfigure(n, filecache.WithUmask(0), filecache.WithUmask(0o007))
			h.must(errors.Join(long.Commit(), c.Close()))
			h.must(filepath.WalkDir(h.dir, func(path string, d fs.DirEntry, err error) error {
				if err != nil {
					return err
				}
				info, err := d.Info()
				baton := filepath.Ext(filepath.Dir(path)) == ".lock" // It is only ever renamed.
				if err == nil && !baton && info.Mode() != 0o660 && info.Mode() != fs.ModeDir|0o770 {
					t.Errorf("%s has mode %v", path, info.Mode())
				}
				return err
			}))
			cachetest.Check(t, h.dir)
		})
	}
}

func TestHealLockChangeInUse(t *testing.T) {
	t.Parallel()
	const n = 20
	h := healNew(t, n, filecache.WithDepth(1))
	idle := h.open(filecache.WithLockTimeout(0))
	var changes []filecache.Option
	for _, mode := range []lockmode.Mode{lockmode.NFS, lockmode.None, lockmode.Local, lockmode.None, lockmode.NFS} {
		changes = append(changes, filecache.WithLock(mode))
	}
	h.reconfigure(n, changes...)

	// A handle that slept through it all must now wait for the new mode's lock.
	held, err := lockmode.New(lockmode.NFS, filepath.Join(idle.Dir(), tree.Locks), lockmode.Options{Perm: 0o600}).Lock(t.Context(), "write", time.Minute)
	h.must(err)
	if err := idle.Delete(healKey(0)); !errors.Is(err, filecache.ErrLockTimeout) {
		t.Errorf("Delete = %v, want ErrLockTimeout", err)
	}
	h.must(errors.Join(held.Unlock(), healSet(idle, n), healHolds(idle, 0, n+1)))
	cachetest.Check(t, h.dir)
}

// healNosy is a context that calls asked when it is asked whether it has ended.
type healNosy struct {
	context.Context
	asked func()
}

func (c healNosy) Err() error {
	c.asked()
	return nil
}

func TestHealLockChangeDuringClear(t *testing.T) {
	t.Parallel()
	h := healNew(t, 3, filecache.WithLock(lockmode.NFS))
	c := h.open()
	local := strings.Replace(string(h.read("fcache.conf")), "lock = nfs", "lock = local", 1)
	// The handle hears of the change by the end of Clear's first hold of the lock.
	h.must(c.Clear(healNosy{t.Context(), sync.OnceFunc(func() {
		h.write("fcache.conf", []byte(local))
		h.must(errOf(c.Settings()))
	})}))
	expectHeld(t, c)
	cachetest.Check(t, h.dir)
}
