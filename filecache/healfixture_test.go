package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// healCache is a cache directory whose entries follow from their numbers.
type healCache struct {
	*testing.T
	dir string
}

var healExpiry = time.Now().Add(24 * time.Hour)

func healKey(i int) string { return fmt.Sprintf("key-%04d", i) }

func healValue(i int) string { return "value of " + healKey(i) }

func healSet(c *filecache.Cache, i int) error {
	return c.Set(healKey(i), []byte(healValue(i)), filecache.ExpiresAt(healExpiry.Add(time.Duration(i))),
		filecache.Tags("tag", healKey(i)), filecache.Meta([]byte("about "+healKey(i))))
}

func healGet(c *filecache.Cache, i int) error {
	if got, err := c.Get(healKey(i)); err != nil || string(got) != healValue(i) {
		return fmt.Errorf("%s is %q: %w", healKey(i), got, err)
	}
	return nil
}

// healNew makes a cache of the entries 0 to n-1, the last few of them unfolded.
func healNew(t *testing.T, n int, opts ...filecache.Option) healCache {
	t.Helper()
	h := healCache{t, filepath.Join(t.TempDir(), "cache")}
	cachetest.CheckAtEnd(t, h.dir)
	c := h.open(opts...)
	defer c.Close()
	for i := range n {
		if h.must(healSet(c, i)); i == n-4 {
			h.must(c.Compact(t.Context()))
		}
	}
	return h
}

func (h healCache) must(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

func (h healCache) path(name string) string { return filepath.Join(h.dir, filepath.FromSlash(name)) }

func (h healCache) open(opts ...filecache.Option) *filecache.Cache {
	h.Helper()
	c, err := filecache.Open(h.dir, opts...)
	h.must(err)
	h.Cleanup(func() { _ = c.Close() })
	return c
}

// once uses the cache as a command does.
func (h healCache) once(use func(*filecache.Cache) error) {
	h.Helper()
	c := h.open()
	h.must(errors.Join(use(c), c.Close()))
}

func (h healCache) file(i int) (path string) {
	h.Helper()
	c := h.open(filecache.WithReadOnly())
	info, err := c.Stat(healKey(i))
	h.must(errors.Join(err, c.Close()))
	return info.Path
}

func (h healCache) read(name string) []byte {
	h.Helper()
	data, err := os.ReadFile(h.path(name))
	h.must(err)
	return data
}

func (h healCache) write(name string, data []byte) {
	h.Helper()
	h.must(os.WriteFile(h.path(name), data, 0o600))
}

func (h healCache) inStore(use func(*engine.Engine) error) {
	h.Helper()
	s, err := engine.Open(context.Background(), h.dir, engine.Options{LockTimeout: time.Minute})
	h.must(err)
	defer s.Close()
	h.must(use(s))
}

// reboot leaves the cache as last used in another boot of the system.
func (h healCache) reboot() {
	h.inStore(func(s *engine.Engine) error {
		return s.Write(context.Background(), func(tx *txn.Tx) error {
			if tx.State.Boot == 0 {
				h.Skip("on this file system a restart says nothing about the cache")
			}
			tx.State.Boot += 2
			return tx.Save()
		})
	})
}

// due reports whether a resync is due, and does not help it along.
func (h healCache) due() (due bool) {
	h.inStore(func(s *engine.Engine) error {
		st, err := s.Root.Config().Journal.Peek()
		due = st.Has(journal.ResyncDue)
		return err
	})
	return due
}

// healedBy repeats a command until no resync is due, and then checks the cache.
// One is enough, unless the machine is very busy.
func (h healCache) healedBy(command func(*filecache.Cache) error) {
	h.Helper()
	const parts = 16 // Each command gets one done, at the least.
	h.once(command)
	for n := 0; h.due(); n++ {
		if h.once(command); n > 2*parts {
			h.Fatal("the resync does not get on")
		}
	}
	cachetest.Check(h.T, h.dir)
}

// healHolds checks that the index and the files have just the entries from
// first to before end, each as it was stored.
func healHolds(c *filecache.Cache, first, end int) error {
	i := first
	for row, err := range c.Entries(filecache.Query{}) {
		if err != nil {
			return err
		}
		info, err := c.Stat(healKey(i))
		if err = errors.Join(err, healGet(c, i)); err != nil {
			return err
		}
		for _, got := range []filecache.Info{row, info} {
			if got.Key != healKey(i) || !got.Expires.Equal(healExpiry.Add(time.Duration(i))) || string(info.Meta) != "about "+got.Key ||
				len(got.Tags) != 2 || !slices.Contains(got.Tags, "tag") || !slices.Contains(got.Tags, got.Key) {
				return fmt.Errorf("%s is %+v", healKey(i), got)
			}
		}
		i++
	}
	n := int64(end - first)
	if stats, err := c.Stats(); err != nil || i != end || stats.Entries != n || stats.Bytes != n*int64(len(healValue(0))) {
		return fmt.Errorf("it lists %d entries, want %d; Stats = %+v, %w", i-first, n, stats, err)
	}
	return nil
}

// keepDoing repeats each step, through a handle of its own, until stop is called.
// It returns once each has been done once.
func (h healCache) keepDoing(steps ...func(c *filecache.Cache, round int) error) (stop func()) {
	var stopped atomic.Bool
	var begun, running sync.WaitGroup
	for _, step := range steps {
		c := h.open()
		begun.Add(1)
		running.Go(func() {
			defer c.Close()
			err := step(c, 0)
			begun.Done()
			for round := 1; err == nil && !stopped.Load(); round++ {
				time.Sleep(50 * time.Microsecond) // It leaves a processor to the others.
				err = step(c, round)
			}
			if err != nil {
				h.Errorf("meanwhile: %v", err)
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	h.Cleanup(stop)
	begun.Wait()
	return stop
}

// healReader reads the entries 0 to n-1 in turn, none of which may ever miss.
func healReader(n int) func(*filecache.Cache, int) error {
	return func(c *filecache.Cache, round int) error { return healGet(c, round%n) }
}

// healWriter stores and deletes a key of its own, and checks that each write
// has lasted until the next.
func healWriter(key string) func(*filecache.Cache, int) error {
	var last string
	return func(c *filecache.Cache, round int) error {
		if got, err := c.Get(key); string(got) != last || err != nil && !errors.Is(err, filecache.ErrNotFound) {
			return fmt.Errorf("%s is %q, want %q: %w", key, got, last, err)
		}
		if last = fmt.Sprint(round); round%3 == 2 {
			last = ""
			return c.Delete(key)
		}
		return c.Set(key, []byte(last))
	}
}
