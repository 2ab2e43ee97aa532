package filecache_test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestFetchLoadsOnAMissOnly(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		values := map[string]string{"empty": "", "small": "v", "large": strings.Repeat("0123456", 100_000)}
		for key, value := range values {
			meta := strings.Repeat("m", 9000) // outgrows the room that a stream left for its header
			load := fetchValue(value, filecache.Meta([]byte(meta)), filecache.Tags("late"), filecache.TTL(time.Hour))
			first := fetch.want(t, c, key, value, load, filecache.Tags("early"), filecache.TTL(time.Minute))
			var also filecache.FetchResult
			second := fetch.want(t, c, key, value, fetchFailing, filecache.Result(&also))
			if first.Hit || !second.Hit || !also.Hit || second.Stale || first.Info.Version != second.Info.Version {
				t.Errorf("%s: hits %t, %t, %t; versions %v, %v", key, first.Hit, second.Hit, also.Hit, first.Info.Version, second.Info.Version)
			}
			info := second.Info
			if string(info.Meta) != meta || !slices.Equal(info.Tags, []string{"early", "late"}) || time.Until(info.Expires) < 30*time.Minute {
				t.Errorf("%s: the loader's options were not added to the call's: tags %q, expiry %v", key, info.Tags, info.Expires)
			}
		}
		if stats, err := c.Stats(); err != nil || stats.Hits != 3 || stats.Misses != 3 {
			t.Errorf("stats %+v, %v; want 3 hits and 3 misses", stats, err)
		}
	})
}

func TestFetchLoadsOnceForManyGoroutines(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		handles := []*filecache.Cache{c, cachetest.OpenDir(t, c.Dir())}
		gate := newFetchGate(t)
		var wg sync.WaitGroup
		wg.Go(func() { fetch.want(t, c, "k", "v", gate.before(fetchValue("v"))) })
		<-gate.entered
		for i := range 20 {
			opt, waiting := fetchWaiting()
			wg.Go(func() { fetch.want(t, handles[i%2], "k", "v", fetchFailing, opt) })
			<-waiting
		}
		gate.open()
		wg.Wait()
	})
}

func TestFetchWaiterCancelsAlone(t *testing.T) {
	// The lock timeout is for short locks; a load may take as long as it likes.
	c, fetch := cachetest.Open(t, filecache.WithLockTimeout(0)), fetchFunc(fetchBytes)
	gate := newFetchGate(t)
	var wg sync.WaitGroup
	wg.Go(func() { fetch.want(t, c, "k", "v", gate.before(fetchValue("v"))) })
	<-gate.entered
	opt, waiting := fetchWaiting()
	wg.Go(func() { fetch.want(t, c, "k", "v", fetchFailing, opt) })
	<-waiting

	ctx, cancel := context.WithCancel(t.Context())
	opt, waiting = fetchWaiting()
	go func() { <-waiting; cancel() }()
	if _, err := c.Fetch(ctx, "k", fetchFailing, opt); !errors.Is(err, context.Canceled) {
		t.Errorf("the waiter that cancelled got %v", err)
	}
	gate.open()
	wg.Wait()
}

func TestFetchHoldsUpNoOtherKey(t *testing.T) {
	c, fetch := cachetest.Open(t), fetchFunc(fetchBytes)
	fetch.want(t, c, "outer", "v", func(ctx context.Context, l *filecache.Load) error {
		for i := range 300 { // more keys than any fixed set of locks would have
			key := strings.Repeat("k", i+1)
			if _, err := c.Fetch(ctx, key, fetchValue("inner")); err != nil {
				return err
			}
		}
		if _, err := c.Namespace("n").Fetch(ctx, "outer", fetchValue("inner")); err != nil {
			return err
		}
		return fetchValue("v")(ctx, l)
	})
	fetchStored(t, c, "outer", "v")
}

func TestFetchOfItsOwnKeyFailsOnlyWhileTheKeyIsHeld(t *testing.T) {
	c := cachetest.Open(t)
	var kept context.Context
	_, err := c.Fetch(t.Context(), "a", func(ctx context.Context, _ *filecache.Load) error {
		kept = ctx
		_, err := c.Fetch(ctx, "b", func(ctx context.Context, _ *filecache.Load) error {
			_, err := c.Fetch(ctx, "a", fetchValue("v"))
			return err
		})
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "wait for itself") {
		t.Errorf("a cycle of loaders gave %v", err)
	}
	if _, err := c.Fetch(kept, "a", fetchValue("v")); err != nil {
		t.Errorf("with the context of a load that is over: %v", err)
	}
}

func TestFetchFailureStoresNothingAndFreesTheKey(t *testing.T) {
	errPanic := errors.New("the loader's panic")
	for name, fail := range map[string]filecache.Loader{
		"error": fetchFailing,
		"panic": func(ctx context.Context, l *filecache.Load) error { _ = fetchFailing(ctx, l); panic(errPanic) },
		"broken source, error dropped": func(_ context.Context, l *filecache.Load) error {
			_, _ = l.ReadFrom(io.MultiReader(strings.NewReader("half"), iotest.ErrReader(errFetchSource)))
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
				c, gate := cachetest.Open(t), newFetchGate(t)
				var wg sync.WaitGroup
				wg.Go(func() {
					var err error
					defer func() {
						if p := recover(); p != any(errPanic) && !errors.Is(err, errFetchSource) {
							t.Errorf("the caller got error %v and panic %v", err, p)
						}
					}()
					_, err = fetch(t.Context(), c, "k", gate.before(fail))
				})
				<-gate.entered
				opt, waiting := fetchWaiting()
				go func() { <-waiting; gate.open() }()
				fetch.want(t, c, "k", "second", fetchValue("second"), opt)
				wg.Wait()
				fetchStored(t, c, "k", "second")
			})
		})
	}
}

func TestFetchSkipFreesTheKeyAtOnce(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c, half := cachetest.Open(t), strings.Repeat("x", 700_000)
		r := fetch.want(t, c, "k", half+half, func(ctx context.Context, l *filecache.Load) error {
			err := fetchValue(half)(ctx, l)
			l.Skip()
			if _, err := c.Fetch(ctx, "k", fetchValue("other")); err != nil {
				return err
			}
			err = errors.Join(err, fetchValue(half)(ctx, l))
			if left, _ := os.ReadDir(filepath.Join(c.Dir(), "tmp")); len(left) > 0 {
				t.Error("a skipped value goes on taking room in the cache")
			}
			return err
		})
		if r.StoreErr != nil || r.Info.Version != 0 || r.Info.Size != int64(2*len(half)) {
			t.Errorf("result %+v", r)
		}
		fetchStored(t, c, "k", "other")
	})
}

func TestFetchWaitIfFalseLoadsAlongside(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		var asked atomic.Int32
		never := filecache.WaitIf(func() bool { asked.Add(1); return false })
		fetch.want(t, c, "k", "first", func(ctx context.Context, l *filecache.Load) error {
			if r := fetch.want(t, c, "k", "second", fetchValue("second"), never); r.StoreErr != nil {
				t.Errorf("not storing was reported as the failure %v", r.StoreErr)
			}
			fetchStored(t, c, "k", "")
			return fetchValue("first")(ctx, l)
		}, never)
		fetchStored(t, c, "k", "first")
		if asked.Load() != 1 {
			t.Errorf("asked %d times; want only when the key was taken", asked.Load())
		}
	})
}

func TestFetchValidatorRejectsAHit(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		expectOK(t, c.Set("k", []byte("old"), filecache.Meta([]byte("1"))))
		wants := func(meta string) filecache.FetchOption {
			return filecache.Validate(func(info filecache.Info) bool { return info.Key == "k" && string(info.Meta) == meta })
		}
		fetch.want(t, c, "k", "old", fetchFailing, wants("1"))
		if _, err := fetch(t.Context(), c, "k", fetchFailing, wants("1"), wants("2"), filecache.StaleIfError()); !errors.Is(err, errFetchSource) {
			t.Errorf("with one validator of two against, and a failing loader: %v", err)
		}
		fetchStored(t, c, "k", "old")
		fetch.want(t, c, "k", "new", fetchValue("new", filecache.Meta([]byte("2"))), wants("2"))
		fetch.want(t, c, "k", "new", fetchFailing, wants("2"))
	})
}

func TestFetchWhileUnchanged(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c, source := cachetest.Open(t), filepath.Join(t.TempDir(), "source")
		unchanged := filecache.WhileUnchanged(source)
		edit := func(text string) { expectOK(t, os.WriteFile(source, []byte(text), 0o666)) }
		expectOK(t, c.Set("k", []byte("made from who knows what")))
		fetch.want(t, c, "k", "none", fetchValue("none"), unchanged)
		for _, text := range []string{"one", "two"} {
			edit(text)
			fetch.want(t, c, "k", text, fetchValue(text), unchanged)
			fetch.want(t, c, "k", text, fetchFailing, unchanged)
		}
		edit("six")
		fetch.want(t, c, "k", "six", func(ctx context.Context, l *filecache.Load) error {
			edit("ten")
			return fetchValue("six")(ctx, l)
		}, unchanged)
		fetch.want(t, c, "k", "ten", fetchValue("ten"), unchanged)
	})
}

func TestFetchReplacesADamagedEntry(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c, value := cachetest.Open(t), strings.Repeat("v", 300_000)
		path := fetch.want(t, c, "k", value, fetchValue(value)).Info.Path
		for _, offset := range []int64{200_000, 3} { // in the value, and in the header
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			expectOK(t, err)
			_, err = f.WriteAt([]byte("!"), offset)
			expectOK(t, errors.Join(err, f.Close()))
			if r := fetch.want(t, c, "k", value, fetchValue(value)); r.Hit || r.StoreErr != nil {
				t.Errorf("damage at %d: hit %t, store error %v", offset, r.Hit, r.StoreErr)
			}
			fetchStored(t, c, "k", value)
		}
		expectOK(t, c.Resync(t.Context())) // A lost header took the old entry's size with it.
	})
}

func TestFetchRefusesBadCalls(t *testing.T) {
	c := cachetest.Open(t)
	r := filecache.FetchResult{Hit: true}
	for name, opt := range map[string]filecache.FetchOption{
		"a condition": filecache.IfAbsent(),
		"a long tag":  filecache.Tags(strings.Repeat("t", 256)),
	} {
		if _, err := c.Fetch(t.Context(), "k", fetchFailing, opt); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := c.Fetch(t.Context(), "", fetchFailing, filecache.Result(&r)); !errors.Is(err, fs.ErrInvalid) || r.Hit {
		t.Errorf("an empty key: %v, and hit %t", err, r.Hit)
	}
	var kept *filecache.Load
	_, err := c.Fetch(t.Context(), "k", func(_ context.Context, l *filecache.Load) error { kept = l; return nil })
	expectOK(t, err)
	if _, err := kept.Write([]byte("late")); !errors.Is(err, filecache.ErrClosed) {
		t.Errorf("a write after the loader returned: %v", err)
	}
	expectOK(t, c.Close())
	if _, err := c.Fetch(t.Context(), "k", fetchFailing); !errors.Is(err, filecache.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
