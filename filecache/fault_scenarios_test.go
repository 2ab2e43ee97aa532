package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// faultStreamIn writes a value in pieces, and gives its options only at the end.
func faultStreamIn(c *filecache.Cache, key string, value []byte, late ...filecache.SetOption) error {
	w, err := c.Create(key)
	if err != nil {
		return err
	}
	defer w.Close()
	for piece := range slices.Chunk(value, 40<<10) {
		_, _ = w.Write(piece) // Commit has to tell.
	}
	w.SetOptions(late...)
	return w.Commit()
}

func faultStreamOut(c *filecache.Cache, key string) ([]byte, error) {
	r, err := c.Open(key)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func faultRemoved(keys ...int) faultContents {
	gone := faultContents{}
	for _, i := range keys {
		gone[faultKey(i)] = faultGone
	}
	return gone
}

// faultSet is a scenario that stores size bytes and evicts some keys.
func faultSet(name, key string, size int, evicted ...int) faultScenario {
	value := faultValue("new", size)
	s := faultScenario{name: name, target: key, changes: faultRemoved(evicted...)}
	s.changes[key] = faultDescribe(value, time.Time{})
	s.run = func(c *filecache.Cache) error { return c.Set(key, value) }
	return s
}

func (s faultScenario) with(settings ...filecache.Option) faultScenario {
	s.settings = settings
	return s
}

func (s faultScenario) synced() faultScenario {
	s.handle = []filecache.Option{filecache.WithSync()}
	return s
}

func (s faultScenario) streamed(size int, late ...filecache.SetOption) faultScenario {
	s.run = func(c *filecache.Cache) error { return faultStreamIn(c, s.target, faultValue("new", size), late...) }
	return s
}

func (s faultScenario) after(prepare func(*testing.T, *filecache.Cache)) faultScenario {
	s.prepare = prepare
	return s
}

// asFile has a faultSet store its value so.
func (s faultScenario) asFile(size int) faultScenario {
	s.run = func(c *filecache.Cache) error {
		return c.Set(s.target, faultValue("new", size), filecache.AsFile(0o555))
	}
	return s
}

// overFiles runs s on a cache whose entries were all stored as files.
func (s faultScenario) overFiles() faultScenario {
	s.name, s.stored = s.name+", over files", []filecache.SetOption{filecache.AsFile(0o444)}
	return s
}

// relaying runs s while all entries are still at the tree's old depth.
func (s faultScenario) relaying() faultScenario {
	s.resyncs = true
	return s.after(func(t *testing.T, c *filecache.Cache) {
		idle := faultOpen(t, c.Dir(), faultPass, faultNever)
		faultMust(t, errors.Join(idle.Configure(t.Context(), filecache.WithDepth(1)), idle.Close()))
	})
}

func faultConfigure(name string, changes faultContents, opts ...filecache.Option) faultScenario {
	return faultScenario{name: name, changes: changes, resyncs: true, run: func(c *filecache.Cache) error {
		return c.Configure(context.Background(), opts...)
	}}
}

func faultScenarios() []faultScenario {
	ctx, all := context.Background(), []int{0, 1, 2, 3, 4, 5, 6, 7}
	const streamed = 130 << 10
	expiry := time.Date(2200, 6, 1, 0, 0, 0, 0, time.UTC)
	remove := func(name string) faultScenario {
		return faultScenario{name: name, target: "k1", changes: faultRemoved(1), run: func(c *filecache.Cache) error { return c.Delete("k1") }}
	}
	fold := func(name string) faultScenario {
		return faultScenario{name: name, run: func(c *filecache.Cache) error { return filecache.EngineOf(c).Fold(ctx) }}
	}
	scenarios := []faultScenario{
		faultSet("Set the first file", "k1", 100).asFile(100),
		faultSet("Set a file", "k1", 100).asFile(100).synced().overFiles(),
		faultSet("Set a file late", "k0", streamed).streamed(streamed, filecache.AsFile(0o444)).overFiles(),
		// The umask is not the process's, so each new file and directory needs a second step.
		faultSet("Set new", "new", 100).with(filecache.WithDepth(2), filecache.WithUmask(0o002)),
		faultSet("Set over", "k1", 100),
		faultSet("Set synced", "k5", 20000).synced(),
		faultSet("Set streamed", "k0", streamed).streamed(streamed),
		faultSet("Set streamed with a late header", "k0", streamed).streamed(streamed, filecache.Meta(make([]byte, 8000))),
		faultSet("Set while relaying", "k1", 100).relaying(),
		faultSet("evict by count", "new", 100, 0).with(filecache.WithMaxEntries(faultKeys)),
		faultSet("evict by size", "k0", 4*faultSize, 1, 2, 3).with(filecache.WithMaxSize(faultKeys * faultSize)),
		faultSet("sweep", "new", 100).after(func(t *testing.T, c *filecache.Cache) {
			faultMust(t, c.Set("expired", nil, filecache.ExpiresAt(time.Unix(1, 0))))
		}),
		{
			name: "SetExpiry", target: "k2", changes: faultContents{"k2": faultDescribe(faultValue("k2", faultSize), expiry)},
			run: func(c *filecache.Cache) error { return c.SetExpiry("k2", expiry) },
		},
		remove("Delete"),
		remove("Delete while relaying").relaying(),
		{name: "DeleteAll", changes: faultRemoved(0, 2, 4, 6), run: func(c *filecache.Cache) error {
			_, err := c.DeleteAll(ctx, filecache.Query{Tag: "even"})
			return err
		}},
		{name: "Clear", changes: faultRemoved(all...), resyncs: true, run: func(c *filecache.Cache) error { return c.Clear(ctx) }},
		fold("fold"),
		fold("fold in several transactions").after(func(_ *testing.T, c *filecache.Cache) {
			// A use costs a fold as much as a record, also that of an entry that is gone.
			for i := range 2500 {
				filecache.EngineOf(c).Hit(entry.Name{Key: fmt.Sprint(i)}.ID())
			}
		}),
		{name: "Compact", run: func(c *filecache.Cache) error { return c.Compact(ctx) }},
		faultConfigure("Configure a limit", faultRemoved(0, 1, 2), filecache.WithMaxEntries(faultKeys-3)),
		faultConfigure("Configure the lock", nil, filecache.WithLock(lockmode.None)),
		{name: "Configure the depth", resyncs: true, run: func(c *filecache.Cache) error {
			if err := c.Configure(ctx, filecache.WithDepth(1)); err != nil {
				return err
			}
			return faultRelay(c)
		}},
	}
	for _, s := range scenarios {
		if slices.Contains([]string{"Set over", "evict by count", "SetExpiry", "Delete while relaying"}, s.name) {
			scenarios = append(scenarios, s.overFiles())
		}
	}
	return scenarios
}

// faultRelay does the part of a resync that moves the files, through c's own calls.
func faultRelay(c *filecache.Cache) error {
	s := filecache.EngineOf(c)
	lock, err := s.Root.Lock(s.Limit(context.Background()), layout.ResyncLock)
	if err != nil {
		return err
	}
	return errors.Join(s.MigrateDepth(context.Background()), lock.Unlock())
}

func TestSourceFailsHalfWay(t *testing.T) {
	broken := errors.New("the source broke")
	for _, size := range []int{0, 100, 1 << 20} {
		c := cachetest.Open(t)
		faultMust(t, c.Set("old", []byte("kept")))
		for _, key := range []string{"old", "new"} {
			w, err := c.Create(key)
			faultMust(t, err)
			_, err = io.Copy(w, io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(broken)))
			if !errors.Is(err, broken) {
				t.Errorf("after %d bytes the copy gave %v", size, err)
			}
			_, err = w.ReadFrom(iotest.ErrReader(broken))
			if commitErr := w.Commit(); !errors.Is(err, broken) || !errors.Is(commitErr, broken) {
				t.Errorf("after %d bytes ReadFrom gave %v, and Commit %v", size, err, commitErr)
			}
			faultNoTemporaries(t, c.Dir())
			faultMust(t, w.Close())
		}
		if value, err := c.Get("old"); string(value) != "kept" || faultCheckTotals(t, c).Entries != 1 {
			t.Errorf("after %d bytes the old value is %q, %v, or is not alone", size, value, err)
		}
	}
}
