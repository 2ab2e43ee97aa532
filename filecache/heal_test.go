package filecache_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

var healJournals = []string{tree.Journal(0), tree.Journal(1)}

func healRemove(names ...string) func(healCache) {
	return func(h healCache) {
		for _, name := range names {
			h.must(os.RemoveAll(h.path(name)))
		}
	}
}

func healEdit(edit func([]byte) []byte, names ...string) func(healCache) {
	return func(h healCache) {
		for _, name := range names {
			h.write(name, edit(h.read(name)))
		}
	}
}

// healRestore puts files back as they were two folds ago.
func healRestore(names ...string) func(healCache) {
	return func(h healCache) {
		for _, name := range names {
			defer h.write(name, h.read(name))
		}
		h.once(func(c *filecache.Cache) error { return errors.Join(c.Compact(h.Context()), c.Compact(h.Context())) })
	}
}

var healAccidents = []struct {
	name string
	harm func(healCache)
	// plain says that any use at all notices it, and not only one of the index.
	plain bool
}{
	{"index directory lost", healRemove(tree.Index), true},
	{"database lost", healRemove(tree.Database), true},
	{"database empty", healEdit(func([]byte) []byte { return nil }, tree.Database), true},
	{"database cut", healEdit(func(b []byte) []byte { return b[:5*4096] }, tree.Database), false},
	{"database old", healRestore(tree.Database), false},
	{"journal lost", healRemove(healJournals...), true},
	{"journal empty", healEdit(func([]byte) []byte { return nil }, healJournals...), true},
	{"journal cut", healEdit(func(b []byte) []byte { return b[:max(len(b)-200, 0)] }, healJournals...), true},
	{"journal old", healRestore(healJournals...), false},
	{"all but settings and entries lost", healRemove(tree.Index, tree.Locks, tree.Temp, tree.Loads, tree.Tag), true},
}

func TestHealsUnderShortCommands(t *testing.T) {
	const n = 20
	for _, a := range healAccidents {
		t.Run(a.name, func(t *testing.T) {
			t.Parallel()
			h := healNew(t, n, filecache.WithMaxEntries(n+1), filecache.WithEviction(filecache.FIFO), filecache.WithDepth(1))
			if a.plain {
				a.harm(h)
				h.healedBy(func(c *filecache.Cache) error { return healGet(c, 0) })
			}
			a.harm(h)
			h.once(func(c *filecache.Cache) error { return healHolds(c, 0, n) })
			cachetest.Check(t, h.dir)

			a.harm(h)
			for i := n; i < n+3; i++ {
				h.once(func(c *filecache.Cache) error { return healSet(c, i) })
				if entries, _ := cachetest.Walk(t, h.dir); entries != n+1 {
					t.Errorf("after a write it has %d entries, and its limit is %d", entries, n+1)
				}
			}
			h.healedBy(func(c *filecache.Cache) error { return healHolds(c, 2, n+3) })
		})
	}
}

func TestHealsUnderOpenHandles(t *testing.T) {
	const n = 20
	for i, a := range healAccidents {
		mode := []lockmode.Mode{lockmode.Local, lockmode.NFS}[i%2]
		t.Run(a.name, func(t *testing.T) {
			t.Parallel()
			h := healNew(t, n, filecache.WithLock(mode), filecache.WithDepth(1))
			c := h.open()
			h.must(healSet(c, n))
			stop := h.keepDoing(healReader(n))
			a.harm(h)
			h.must(healSet(c, n+1))
			h.must(healHolds(c, 0, n+2))
			stop()
			h.must(c.Close())
			cachetest.Check(t, h.dir)
		})
	}
}

func TestHealLetsReadsAndWritesGoOn(t *testing.T) {
	t.Parallel()
	const n = 20
	h := healNew(t, n)
	h.inStore(func(s *engine.Engine) error {
		resync, err := s.Root.Lock(s.Limit(t.Context()), layout.ResyncLock) // The healing is another's, and slow.
		h.must(err)
		healRemove(tree.Index)(h)
		h.once(func(c *filecache.Cache) error {
			return errors.Join(healGet(c, 1), healSet(c, n), healGet(c, n), c.Delete(healKey(0)))
		})
		if !h.due() {
			t.Error("no resync is due")
		}
		return resync.Unlock()
	})
	h.healedBy(func(c *filecache.Cache) error { return healHolds(c, 1, n+1) })
}

func TestHealAfterReboot(t *testing.T) {
	const n = 20
	for name, command := range map[string]func(*filecache.Cache) error{
		"a hit":     func(c *filecache.Cache) error { return healGet(c, 5) },
		"a write":   func(c *filecache.Cache) error { return healSet(c, 5) },
		"the stats": func(c *filecache.Cache) error { _, err := c.Stats(); return err },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := healNew(t, n)
			// The power cut lost one rename, one file's bytes, and two writes' frames.
			kept := [...][]byte{h.read(healJournals[0]), h.read(healJournals[1])}
			h.once(func(c *filecache.Cache) error { return errors.Join(healSet(c, n), healSet(c, n+1)) })
			h.write(healJournals[0], kept[0])
			h.write(healJournals[1], kept[1])
			h.must(errors.Join(os.Remove(h.file(0)), os.Truncate(h.file(1), 0)))
			h.reboot()
			h.healedBy(command)
			h.once(func(c *filecache.Cache) error { return healHolds(c, 2, n+2) })
		})
	}
}

func TestHealKeepsEveryEntryWhateverPageIsLost(t *testing.T) {
	const n, pageSize = 60, 4096
	for _, fill := range []string{"zeros", "noise"} {
		t.Run(fill, func(t *testing.T) {
			t.Parallel()
			h := healNew(t, n, filecache.WithDepth(0))
			h.inStore(func(s *engine.Engine) error { return s.Fold(t.Context()) }) // It leaves free pages too.
			sound := map[string][]byte{}
			for _, name := range append([]string{tree.Database}, healJournals...) {
				sound[name] = h.read(name)
			}
			pages := len(sound[tree.Database]) / pageSize
			if pages < 12 {
				t.Fatalf("an index of %d pages is too simple", pages)
			}
			for page := range pages {
				for name, data := range sound {
					if data = slices.Clone(data); name == tree.Database {
						if clear(data[page*pageSize:][:pageSize]); fill == "noise" {
							_, _ = rand.NewChaCha8([32]byte{byte(page)}).Read(data[page*pageSize:][:pageSize])
						}
					}
					h.write(name, data)
				}
				// Only a fold reads every page, so a listing must be right without one.
				h.once(func(c *filecache.Cache) error {
					if err := errors.Join(healHolds(c, 0, n), c.Compact(t.Context())); err != nil {
						return fmt.Errorf("page %d: %w", page, err)
					}
					return nil
				})
				h.healedBy(func(c *filecache.Cache) error { return healHolds(c, 0, n) })
			}
		})
	}
}

func TestHealRootRemovedUnderLoad(t *testing.T) {
	for _, mode := range []lockmode.Mode{lockmode.Local, lockmode.NFS} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			const limit = 30
			h := healNew(t, limit, filecache.WithLock(mode), filecache.WithDepth(1), filecache.WithUmask(0o027),
				filecache.WithMaxEntries(limit), filecache.WithDefaultTTL(time.Hour), filecache.WithEviction(filecache.FIFO))
			c := h.open()
			before, err := c.Settings()
			h.must(err)
			var writes atomic.Int64
			write := func(c *filecache.Cache, _ int) error { return healSet(c, int(writes.Add(1))%1000) }
			create := func(c *filecache.Cache, round int) error {
				// Only a write that may have been made cannot start over, and it says so.
				key := "created " + strconv.Itoa(round)
				if err := c.Set(key, nil, filecache.IfAbsent()); err != nil && !strings.Contains(err.Error(), "may have been made") {
					return err
				}
				return c.Delete(key)
			}
			read := func(c *filecache.Cache, round int) error {
				if err := healGet(c, round%1000); !errors.Is(err, filecache.ErrNotFound) || errors.Is(err, filecache.ErrCorrupt) {
					return err
				}
				return nil
			}
			stop := h.keepDoing(write, write, read, create)
			for range 5 {
				_ = os.RemoveAll(h.dir) // Like rm -rf, it fails where a writer has been quicker.
				for until := writes.Load() + 2*limit; writes.Load() < until && !t.Failed(); {
					time.Sleep(time.Millisecond)
				}
			}
			stop()
			h.must(healSet(c, 0))
			h.must(c.Close())
			h.healedBy(func(c *filecache.Cache) error { return healGet(c, 0) })
			if entries, _ := cachetest.Walk(t, h.dir); entries > limit {
				t.Errorf("it has %d entries", entries)
			}
			if after, err := h.open().Settings(); after != before {
				t.Errorf("Settings = %+v, %v; want %+v", after, err, before)
			}
		})
	}
}

func TestHealRootRemovedWhileIdle(t *testing.T) {
	t.Parallel()
	h := healNew(t, 5, filecache.WithDepth(1), filecache.WithMaxEntries(2000))
	c := h.open()
	before := h.read("fcache.conf")
	h.must(os.RemoveAll(filepath.Dir(h.dir)))
	if err := healGet(c, 1); !errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("Get = %v, want a miss", err)
	}
	h.must(errors.Join(healSet(c, 7), healHolds(c, 7, 8), c.Close()))
	if after := h.read("fcache.conf"); string(after) != string(before) {
		t.Errorf("the settings were\n%s\nand are\n%s", before, after)
	}
	cachetest.Check(t, h.dir)
}

func TestHealFileDeletedByHand(t *testing.T) {
	t.Parallel()
	const n = 10
	h := healNew(t, n, filecache.WithMaxEntries(n), filecache.WithEviction(filecache.FIFO))
	h.must(errors.Join(os.Remove(h.file(0)), os.Remove(h.file(1))))
	h.once(func(c *filecache.Cache) error {
		if _, err := c.Get(healKey(0)); !errors.Is(err, filecache.ErrNotFound) || errors.Is(err, filecache.ErrCorrupt) {
			t.Errorf("Get = %v, want a plain miss", err)
		}
		return errors.Join(c.Delete(healKey(0)), healSet(c, n)) // Evicting one of them gives both away.
	})
	h.healedBy(func(c *filecache.Cache) error { return healGet(c, n) })
	h.once(func(c *filecache.Cache) error { return healHolds(c, 2, n+1) })

	h.must(os.Remove(h.file(2)))
	h.once(func(c *filecache.Cache) error { return errors.Join(c.Resync(t.Context()), healHolds(c, 3, n+1)) })
	cachetest.Check(t, h.dir)
}

func TestHealLeavesLostAndFound(t *testing.T) {
	t.Parallel()
	h := healCache{t, t.TempDir()}
	h.must(os.Mkdir(h.path("lost+found"), 0o700))
	h.write("lost+found/#12", []byte("found"))
	h.once(func(c *filecache.Cache) error { return healSet(c, 0) })
	healRemove(tree.Index)(h)
	h.once(func(c *filecache.Cache) error {
		err := healHolds(c, 0, 1)
		_, purgeErr := c.Purge(t.Context())
		return errors.Join(err, purgeErr, c.Resync(t.Context()), c.Clear(t.Context()), healHolds(c, 0, 0))
	})
	cachetest.Check(t, h.dir)
	h.must(filecache.Destroy(h.dir))
	if left, _ := os.ReadDir(h.dir); len(left) != 1 || string(h.read("lost+found/#12")) != "found" {
		t.Errorf("Destroy left %v", left)
	}
}

func TestHealIndexCompactsItself(t *testing.T) {
	t.Parallel()
	h := healNew(t, 5, filecache.WithDepth(1))
	size := func() int { return len(h.read(tree.Database)) }
	const n = 200
	long := func(i int) string { return fmt.Sprintf("%16000d", i) }
	c := h.open()
	for i := range n {
		h.must(c.Set(long(i), nil))
	}
	h.must(c.Compact(t.Context()))
	full := size()
	for i := range n {
		h.must(c.Delete(long(i)))
	}
	h.must(c.Close())
	// Ordinary use brings on a fold, and nobody asks for more.
	for commands := 0; size() > full/10; commands++ {
		if h.once(func(c *filecache.Cache) error { return healGet(c, 0) }); commands > 1000 {
			t.Fatalf("the index had %d bytes, and still has %d", full, size())
		}
	}
	h.healedBy(func(c *filecache.Cache) error { return healHolds(c, 0, 5) })
}
