package remote_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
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
		for name, err := range map[string]error{"Set": next.Set(t.Context(), "own", []byte("v")), "Delete": next.Delete(t.Context(), "key")} {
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

func TestCallersOwnDeadlineIsNoOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(frozen)
		c := host(t, s)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := c.Get(ctx, "key"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		s.on(nil)
		ok(t, c.Set(t.Context(), "key", nil))
		expectStats(t, c, remote.Stats{Uploads: 1})
	})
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
