package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
)

// onBoth runs a test with this system's calls, and with the portable ones.
func onBoth(t *testing.T, test func(*testing.T, engine.Options)) {
	for name, newFS := range map[string]func(string) fsys.FS{"New": fsys.New, "Portable": fsys.Portable} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, engine.Options{Options: layout.Options{NewFS: newFS}, Resync: heal})
		})
	}
}

func stream(s *engine.Engine, key, value string, tags ...string) error {
	d, err := s.NewDraft(context.Background(), name(key))
	if err != nil {
		return err
	}
	defer d.Discard()
	h := entry.Header{Name: name(key), Tags: tags}
	d.Expect(&h)
	if _, err := d.Write([]byte(value)); err != nil {
		return err
	}
	if err := d.Finish(&h); err != nil {
		return err
	}
	return d.Install(nil)
}

// lru is what a cache should hold, least recently used first.
type lru []struct{ key, value, tag string }

func (m *lru) remove(key string) (removed lru) {
	for i, e := range *m {
		if e.key == key {
			*m = slices.Delete(*m, i, i+1)
			return lru{e}
		}
	}
	return nil
}

// TestMainPaths has two handles take turns, so each evicts by what it has read
// of the other's journal.
func TestMainPaths(t *testing.T) {
	const keys, limit, steps = 16, 8, 300
	onBoth(t, func(t *testing.T, o engine.Options) {
		o.Create = func(s *settings.Settings) { s.MaxEntries, s.Umask, s.Depth = limit, 0o007, 1 }
		dir, ctx, random := newDir(t), t.Context(), rand.New(rand.NewPCG(5, 6))
		handles := []*engine.Engine{open(t, dir, o), open(t, dir, o)}
		var model lru
		for step := 1; step <= steps && !t.Failed(); step++ {
			s, key, tag := handles[random.IntN(2)], fmt.Sprint(random.IntN(keys)), fmt.Sprint(random.IntN(4))
			switch choice := random.IntN(30); {
			case step%100 == 50:
				must(t, s.Configure(ctx, func(s *settings.Settings) { s.Depth = (s.Depth + 1) % 3 }))
			case step%130 == 0:
				model = nil
				must(t, s.Clear(ctx))
			case choice == 0:
				must(t, s.Compact(ctx))
			case choice == 1:
				model = slices.DeleteFunc(model, func(e struct{ key, value, tag string }) bool { return e.tag == tag })
				_, err := s.DeleteAll(ctx, query.Filter{Tag: tag})
				must(t, err)
			case choice < 4:
				model.remove(key)
				must(t, s.Delete(t.Context(), name(key).ID()))
			case choice < 6:
				used := model.remove(key)
				model = append(model, used...)
				if err := s.SetExpiry(ctx, name(key), entry.Never-int64(step)); used != nil || !errors.Is(err, engine.ErrNotFound) {
					must(t, err)
				}
			case choice < 12:
				used := model.remove(key)
				model = append(model, used...)
				s.Hit(name(key).ID())
			default:
				write, value := put, fmt.Sprint(step)
				if choice > 27 {
					write, value = stream, strings.Repeat(value, 70<<10)
				}
				model.remove(key)
				model = append(model[max(len(model)+1-limit, 0):], lru{{key, value, tag}}...)
				must(t, write(s, key, value, tag))
			}
			wantTotals(t, s) // That also tells the journal of a hit.
			for _, e := range model {
				if got := get(t, handles[step%2], e.key); got != e.value {
					t.Errorf("after step %d, %s is %.10q, not %.10q", step, e.key, got, e.value)
				}
			}
			if st, err := s.State(t.Context()); err != nil || st.Totals.Entries != int64(len(model)) {
				t.Errorf("after step %d there are %d entries, not %d (%v)", step, st.Totals.Entries, len(model), err)
			}
		}
	})
}

func TestRemovedRootComesBack(t *testing.T) {
	onBoth(t, func(t *testing.T, o engine.Options) {
		synctest.Test(t, func(t *testing.T) {
			o.Create = func(s *settings.Settings) { s.MaxEntries = 1 }
			s := open(t, newDir(t), o)
			must(t, put(s, "a", "1"))
			synctest.Wait() // The upkeep that a first write starts would make files beside the removal.
			must(t, errors.Join(os.RemoveAll(s.Root.Path), put(s, "b", "2"), put(s, "c", "3")))
			if got := get(t, s, "a") + get(t, s, "b") + get(t, s, "c"); got != "3" {
				t.Errorf("the values are %q", got)
			}
			wantTotals(t, s)
		})
	})
}

// TestReadsBesideUpkeep checks that a key that is always there never misses,
// and never goes back, while the index and the tree are reworked.
func TestReadsBesideUpkeep(t *testing.T) {
	onBoth(t, func(t *testing.T, o engine.Options) {
		dir := newDir(t)
		upkeep, done := open(t, dir, o), make(chan struct{})
		var wg sync.WaitGroup
		for _, key := range []string{"a", "b"} {
			writer, reader := open(t, dir, o), open(t, dir, o)
			wg.Go(func() {
				for n := 0; !t.Failed(); n++ {
					if err := put(writer, key, fmt.Sprint(n)); err != nil {
						t.Error(err)
					}
					for range 5 {
						if got := get(t, reader, key); got != fmt.Sprint(n) {
							t.Errorf("%s is %q after it was set to %d", key, got, n)
						}
					}
					select {
					case <-done:
						return
					default:
					}
				}
			})
		}
		for _, depth := range []int{0, 3, 1} {
			if err := errors.Join(upkeep.Configure(t.Context(), func(s *settings.Settings) { s.Depth = depth }), upkeep.Compact(t.Context())); err != nil {
				t.Error(err)
			}
		}
		close(done)
		wg.Wait()
		wantTotals(t, upkeep)
	})
}
