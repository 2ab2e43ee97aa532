package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// fetchSetStale stores "old", expired and with an hour left in its stale window.
func fetchSetStale(t *testing.T, c *filecache.Cache, key string) {
	t.Helper()
	expectOK(t, c.Set(key, []byte("old"), filecache.TTL(-time.Hour), filecache.KeepStale(2*time.Hour)))
}

func TestFetchStaleIfError(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		synctest.Test(t, func(t *testing.T) {
			c, stale := cachetest.Open(t), filecache.StaleIfError()
			fetch.want(t, c, "k", "old", fetchValue("old"), filecache.TTL(time.Minute), filecache.KeepStale(time.Hour))
			time.Sleep(time.Minute + time.Hour - 1)
			if r := fetch.want(t, c, "k", "old", fetchFailing, stale); !r.Stale || !errors.Is(r.LoadErr, errFetchSource) {
				t.Errorf("stale %t, load error %v", r.Stale, r.LoadErr)
			}
			if stats, err := c.Stats(); err != nil || stats.Hits != 1 || stats.Misses != 1 {
				t.Errorf("stats %+v, %v; want each call counted once", stats, err)
			}
			if _, err := fetch(t.Context(), c, "k", fetchFailing); !errors.Is(err, errFetchSource) {
				t.Errorf("without the option: %v", err)
			}
			time.Sleep(time.Nanosecond)
			if _, err := fetch(t.Context(), c, "k", fetchFailing, stale); !errors.Is(err, errFetchSource) {
				t.Errorf("at the end of the window: %v", err)
			}
			fetchSetStale(t, c, "k")
			if r := fetch.want(t, c, "k", "new", fetchValue("new"), stale); r.Stale {
				t.Error("a loaded value was called stale")
			}
		})
	})
}

func TestFetchStaleIfErrorCoversDeadlinesButNotCancels(t *testing.T) {
	c, gate, stale := cachetest.Open(t), newFetchGate(t), filecache.StaleIfError()
	fetchSetStale(t, c, "k")
	var wg sync.WaitGroup
	wg.Go(func() { fetchFunc(fetchBytes).want(t, c, "k", "new", gate.before(fetchValue("new"))) })
	<-gate.entered

	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	var r filecache.FetchResult
	if got, err := fetchBytes(ctx, c, "k", fetchFailing, stale, filecache.Result(&r)); got != "old" || !errors.Is(r.LoadErr, context.DeadlineExceeded) {
		t.Errorf("a waiter out of time got %q, %v, with load error %v", got, err, r.LoadErr)
	}
	ctx, cancel = context.WithCancel(t.Context())
	cancel()
	if _, err := fetchBytes(ctx, c, "k", fetchFailing, stale); !errors.Is(err, context.Canceled) {
		t.Errorf("a waiter that cancelled got %v", err)
	}
	gate.open()
	wg.Wait()
}

func TestFetchStaleWhileRevalidate(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		c := cachetest.Open(t)
		other, gate, stale := cachetest.OpenDir(t, c.Dir()), newFetchGate(t), filecache.StaleWhileRevalidate()
		fetchSetStale(t, c, "k")
		type user struct{}
		ctx, cancel := context.WithCancel(context.WithValue(t.Context(), user{}, "new"))
		got, err := fetch(ctx, c, "k", gate.before(func(ctx context.Context, l *filecache.Load) error {
			// The cache is still open to a loader that Close is waiting for.
			return errors.Join(ctx.Err(), c.Set("beside", nil), fetchValue(ctx.Value(user{}).(string))(ctx, l))
		}), stale)
		if cancel(); got != "old" {
			t.Errorf("got %q, %v", got, err)
		}
		<-gate.entered
		for _, handle := range []*filecache.Cache{c, other} {
			if r := fetch.want(t, handle, "k", "old", fetchValue("a second refresh"), stale); !r.Stale {
				t.Error("the value was not called stale")
			}
		}
		expectOK(t, other.Close())
		time.AfterFunc(20*time.Millisecond, gate.open) // time for a Close that does not wait to show it
		expectOK(t, c.Close())
		fetchStored(t, cachetest.OpenDir(t, c.Dir()), "k", "new")
	})
}

func TestFetchTellsWhenItsRefreshHasEnded(t *testing.T) {
	c := cachetest.Open(t)
	if err := c.Set("k", []byte("old"), filecache.ExpiresAt(time.Now().Add(-time.Second)), filecache.KeepStale(time.Hour)); err != nil {
		t.Fatal(err)
	}
	proceed := make(chan struct{})
	var first, second filecache.FetchResult
	for _, result := range []*filecache.FetchResult{&first, &second} {
		if _, err := c.Fetch(t.Context(), "k", func(_ context.Context, l *filecache.Load) error {
			<-proceed
			_, err := l.Write([]byte("new"))
			return err
		}, filecache.StaleWhileRevalidate(), filecache.Result(result)); err != nil {
			t.Error(err)
		}
	}
	if close(proceed); first.Refreshed == nil || second.Refreshed != nil {
		t.Fatalf("got %+v and %+v", first, second)
	}
	<-first.Refreshed
	if got, err := c.Get("k"); string(got) != "new" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestFetchLoadsInTheForegroundPastTheWindow(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("k", []byte("old"), filecache.TTL(-time.Hour), filecache.KeepStale(time.Minute)))
	fetchFunc(fetchBytes).want(t, c, "k", "new", fetchValue("new"), filecache.StaleWhileRevalidate())
}

func TestFetchRefreshThatFailsIsLoggedAndTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		c, fetch := cachetest.Open(t, filecache.WithLogger(slog.New(slog.NewTextHandler(&log, nil)))), fetchFunc(fetchBytes)
		fetchSetStale(t, c, "k")
		panicking := func(context.Context, *filecache.Load) error { panic("out of coffee") }
		for _, load := range []filecache.Loader{fetchFailing, panicking, fetchValue("new")} {
			fetch.want(t, c, "k", "old", load, filecache.StaleWhileRevalidate())
			synctest.Wait()
		}
		fetchStored(t, c, "k", "new")
		if text := log.String(); !strings.Contains(text, errFetchSource.Error()) || !strings.Contains(text, "out of coffee") {
			t.Errorf("the log has only %q", text)
		}
	})
}

func TestFetchRefreshMayWaitForTheLoadThatStartedIt(t *testing.T) {
	c, fetch := cachetest.Open(t), fetchFunc(fetchBytes)
	fetchSetStale(t, c, "inner")
	opt, waiting := fetchWaiting()
	done := make(chan error, 1)
	fetch.want(t, c, "outer", "v", func(ctx context.Context, l *filecache.Load) error {
		_, err := c.Fetch(ctx, "inner", func(ctx context.Context, _ *filecache.Load) error {
			_, err := c.Fetch(ctx, "outer", fetchFailing, opt)
			done <- err
			return err
		}, filecache.StaleWhileRevalidate())
		select {
		case <-waiting:
		case err := <-done:
			t.Fatalf("the refresh did not wait: %v", err)
		}
		return errors.Join(err, fetchValue("v")(ctx, l))
	})
	expectOK(t, <-done)
}

func TestFetchRefreshesTakeTurnsAndAllGetDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys, atOnce = 100, 64
		c, open := cachetest.Open(t), make(chan struct{})
		var started atomic.Int32
		for i := range keys {
			fetchSetStale(t, c, strconv.Itoa(i))
			fetchFunc(fetchBytes).want(t, c, strconv.Itoa(i), "old", func(ctx context.Context, l *filecache.Load) error {
				started.Add(1)
				<-open
				return fetchValue("new")(ctx, l)
			}, filecache.StaleWhileRevalidate())
		}
		if time.Sleep(time.Second); started.Load() != atOnce {
			t.Errorf("%d refreshes at once; want %d", started.Load(), atOnce)
		}
		close(open)
		expectOK(t, c.Close())
		c = cachetest.OpenDir(t, c.Dir())
		for i := range keys {
			fetchStored(t, c, strconv.Itoa(i), "new")
		}
	})
}

func TestFetchRefreshesAreBoundedInBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 700 // of 16 KiB, and 8 MiB may wait
		c, open := cachetest.Open(t, filecache.WithDepth(0)), make(chan struct{})
		var loads atomic.Int32
		before := runtime.NumGoroutine()
		for i := range keys {
			key := fmt.Sprintf("%16384d", i)
			fetchSetStale(t, c, key)
			fetchFunc(fetchBytes).want(t, c, key, "old", func(context.Context, *filecache.Load) error {
				loads.Add(1)
				<-open
				return errFetchSource
			}, filecache.StaleWhileRevalidate())
		}
		if synctest.Wait(); runtime.NumGoroutine()-before > 100 {
			t.Errorf("%d goroutines were started", runtime.NumGoroutine()-before)
		}
		close(open)
		if expectOK(t, c.Close()); loads.Load() < 400 || loads.Load() > 600 {
			t.Errorf("%d of %d were refreshed", loads.Load(), keys)
		}
	})
}
