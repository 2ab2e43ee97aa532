package remote_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestOutageCostsOneTimeoutForAllHandles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		ok(t, host(t, s).Set(t.Context(), "key", []byte("v")))
		s.on(frozen)
		first, began := host(t, s), time.Now()
		expectMiss(t, first, "key")
		ok(t, first.Close())

		next := over(t, cachetest.OpenDir(t, first.Local().Dir()), s)
		expectMiss(t, next.Namespace("other"), "key")
		expectFetch(t, next, "new", "loaded", "loaded")
		for name, err := range map[string]error{"Set": next.Set(t.Context(), "own", []byte("v")), "Delete": next.Delete(t.Context(), "gone")} {
			if !errors.Is(err, remote.ErrNotShared) || !strings.Contains(err.Error(), "stalled for 3s") {
				t.Errorf("%s gave %v", name, err)
			}
		}
		expectValue(t, next, "own", "v")
		if took := time.Since(began); took.Round(time.Second) != 3*time.Second || s.count("GET") != 1 {
			t.Errorf("it took %v, and the requests %v", took, s.requests)
		}
		time.Sleep(time.Second)
		expectStats(t, next, remote.Stats{Errors: 1, Skipped: 5, Dropped: 1})

		s.on(nil)
		time.Sleep(30 * time.Second)
		expectValue(t, next, "key", "v")
	})
}

func TestSlowIsNotStalled(t *testing.T) {
	for name, c := range map[string]struct {
		perSecond int
		hit       bool
	}{"slow": {32 << 10, true}, "a trickle": {100, false}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStore()
				ok(t, host(t, s).Set(t.Context(), "key", []byte(large)))
				s.body = func(ctx context.Context, object []byte) io.Reader {
					r := bytes.NewReader(object)
					return readerFunc(func(p []byte) (int, error) {
						p = p[:min(len(p), c.perSecond)]
						time.Sleep(time.Second * time.Duration(len(p)) / time.Duration(c.perSecond))
						n, err := r.Read(p)
						return n, cmp.Or(ctx.Err(), err)
					})
				}
				if c.hit {
					expectValue(t, host(t, s), "key", large)
				} else {
					expectMiss(t, host(t, s), "key")
				}
			})
		})
	}
}

func TestShortDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(frozen)
		c := host(t, s)
		hastily := func() context.Context {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			t.Cleanup(cancel)
			return ctx
		}
		for range 2 {
			time.Sleep(time.Hour)
			if _, err := c.Get(hastily(), "key"); !errors.Is(err, filecache.ErrNotFound) {
				t.Errorf("got %v", err)
			}
		}
		s.on(nil)
		ok(t, c.Set(t.Context(), "key", nil)) // That was no outage yet.

		s.on(frozen)
		for i := range 20 {
			if got, err := c.Fetch(hastily(), fmt.Sprint(i), loading("loaded")); string(got) != "loaded" || err != nil {
				t.Errorf("got %q, %v", got, err)
			}
		}
		if n := s.count("GET"); n != 8 {
			t.Errorf("the pause began after %d requests", n)
		}
	})
}

func TestCancellingIsNoOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(frozen)
		c := host(t, s)
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		if _, err := c.Get(ctx, "key"); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		expectStats(t, c, remote.Stats{})
	})
}

func TestRefusedWritesLeaveReadsAlone(t *testing.T) {
	s := newStore()
	ok(t, host(t, s).Set(t.Context(), "key", []byte("v")))
	s.on(refusingWrites)
	c := host(t, s)
	for range 3 {
		expectUnshared(t, c.Set(t.Context(), "own", nil))
	}
	expectValue(t, c, "key", "v")
	expectStats(t, c, remote.Stats{Hits: 1, Errors: 1, Skipped: 2})
}

func TestEachHandleTellsOfAPauseOnce(t *testing.T) {
	s, dir := newStore(), cachetest.Open(t).Dir()
	s.on(func(context.Context, string) error { return io.ErrClosedPipe })
	for range 2 {
		var log strings.Builder
		c := over(t, cachetest.OpenDir(t, dir), s, remote.WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
		for range 3 {
			expectMiss(t, c, "key")
		}
		if strings.Count(log.String(), io.ErrClosedPipe.Error()) != 1 {
			t.Errorf("it logged %q", log.String())
		}
	}
}

func TestCheckNamesTheStep(t *testing.T) {
	for failing, want := range map[string]string{"GET": "asking for a missing", "PUT": "writing", "DELETE": "deleting", "": ""} {
		s := newStore()
		s.on(func(context.Context, string) error { return io.ErrClosedPipe })
		c := host(t, s)
		expectMiss(t, c, "key") // A pause begins.
		s.on(func(_ context.Context, method string) error {
			if method == failing {
				return io.ErrClosedPipe
			}
			return nil
		})
		if err := c.Check(t.Context()); want != "" && (!errors.Is(err, io.ErrClosedPipe) || !strings.HasPrefix(err.Error(), want)) {
			t.Errorf("with %s failing it gave %v", failing, err)
		} else if want == "" {
			if ok(t, err); len(s.objects) > 0 {
				t.Error("it left its object")
			}
			ok(t, c.Set(t.Context(), "key", nil))
		}
	}
	s := newStore()
	if ok(t, host(t, s, remote.WithReadOnly()).Check(t.Context())); s.count("PUT")+s.count("DELETE") > 0 {
		t.Errorf("read-only, the requests were %v", s.requests)
	}
}

func TestCountsOutliveTheHandle(t *testing.T) {
	local := cachetest.Open(t)
	for range 2 {
		c := remote.New(local, newStore())
		expectMiss(t, c, "key")
		ok(t, c.Close())
		if _, err := c.Get(t.Context(), "key"); !errors.Is(err, filecache.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
	for _, want := range []int64{2, 0} {
		if s, err := remote.StatsOf(local); s.Misses != want || err != nil {
			t.Errorf("got %+v, %v", s, err)
		}
		ok(t, remote.ResetStats(local))
	}
}
