package remote_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func slowPuts(d time.Duration) func(context.Context, string) error {
	return func(ctx context.Context, method string) error {
		if method == "PUT" {
			select {
			case <-time.After(d):
			case <-ctx.Done():
			}
		}
		return ctx.Err()
	}
}

func TestCloseDrainsWithinItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(slowPuts(2 * time.Second))
		c, began := host(t, s, remote.WithDrain(5*time.Second)), time.Now()
		for i := range 40 {
			expectFetch(t, c, fmt.Sprint(i), "v", "v")
		}
		if time.Since(began) > time.Second {
			t.Error("the callers waited for the uploads")
		}
		if ok(t, c.Close()); time.Since(began).Round(time.Second) != 5*time.Second || len(s.objects) != 16 {
			t.Errorf("after %v there are %d objects", time.Since(began), len(s.objects))
		}
		expectStats(t, c, remote.Stats{Misses: 40, Uploads: 16, Dropped: 24})
	})
}

func TestQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(slowPuts(time.Second))
		c, key := host(t, s, remote.WithDrain(0)), strings.Repeat("k", 16<<10)
		ok(t, c.Local().Set(key, nil))
		for range 1000 {
			c.PushLater(key)
		}
		if s, err := c.Stats(); s.Dropped < 400 || s.Dropped > 600 || err != nil {
			t.Errorf("got %+v, %v", s, err)
		}
	})
}

func TestUploadDoesNotOvertakeALaterChange(t *testing.T) {
	for _, handles := range []int{1, 2} {
		synctest.Test(t, func(t *testing.T) {
			s := newStore()
			c := host(t, s)
			s.on(slowPuts(time.Second))
			expectFetch(t, c, "set", "loaded", "loaded")
			expectFetch(t, c, "deleted", "loaded", "loaded")
			synctest.Wait()
			s.on(nil)
			changer := c
			if handles == 2 {
				changer = over(t, cachetest.OpenDir(t, c.Local().Dir()), s)
			}
			ok(t, errors.Join(changer.Set(t.Context(), "set", []byte("later")), changer.Delete(t.Context(), "deleted"), c.Close()))
			expectValue(t, host(t, s), "set", "later")
			expectMiss(t, host(t, s), "deleted")
		})
	}
}

func TestSetDuringADeleteIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		s.on(func(context.Context, string) error { time.Sleep(time.Second); return nil })
		deleted := make(chan error)
		go func() { deleted <- c.Delete(t.Context(), "key") }()
		synctest.Wait()
		ok(t, errors.Join(c.Set(t.Context(), "key", []byte("v")), <-deleted))
		expectValue(t, host(t, s), "key", "v")
	})
}

func TestReadDuringAChangeDoesNotUndoIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		reader := over(t, cachetest.OpenDir(t, c.Local().Dir()).Namespace("n"), s, remote.WithRecheck(1))
		c = c.Namespace("n")
		ok(t, errors.Join(c.Set(t.Context(), "set", []byte("old")), c.Set(t.Context(), "deleted", []byte("old"))))
		time.Sleep(time.Minute)
		s.on(func(_ context.Context, method string) error {
			if method != "GET" {
				time.Sleep(2 * time.Second)
			}
			return nil
		})
		changed := make(chan error)
		go func() { changed <- c.Set(t.Context(), "set", []byte("new")) }()
		go func() { changed <- c.Delete(t.Context(), "deleted") }()
		time.Sleep(time.Second)
		expectValue(t, reader, "set", "new")
		expectMiss(t, reader, "deleted")
		ok(t, errors.Join(<-changed, <-changed))
		expectValue(t, host(t, s).Namespace("n"), "set", "new")
	})
}

func TestOvertakingUploadThatStaysIsAMissHere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		s.on(slowPuts(time.Second))
		expectFetch(t, c, "key", "loaded", "loaded")
		synctest.Wait()
		ok(t, over(t, cachetest.OpenDir(t, c.Local().Dir()), s).Delete(t.Context(), "key"))
		s.on(refusingWrites)
		ok(t, c.Flush(t.Context()))
		expectMiss(t, c, "key")
	})
}

func TestAHostNeverGoesBackOnItsOwnChange(t *testing.T) {
	for name, opt := range map[string]remote.Option{"failing": remote.WithPause(0), "read-only": remote.WithReadOnly()} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newStore()
				other, c := host(t, s), host(t, s, opt, remote.WithRecheck(time.Minute))
				setAll := func(value string) {
					for _, key := range []string{"set", "evicted", "deleted"} {
						ok(t, other.Set(t.Context(), key, []byte(value)))
					}
					time.Sleep(time.Hour)
				}
				setAll("old")
				s.on(refusingWrites)
				for _, key := range []string{"set", "evicted", "new"} {
					expectUnshared(t, c.Set(t.Context(), key, []byte("own")))
				}
				expectUnshared(t, c.Delete(t.Context(), "deleted"))
				ok(t, c.Local().Delete("evicted"))
				s.on(nil)
				time.Sleep(time.Hour)
				expectValue(t, c, "set", "own")
				expectValue(t, c, "new", "own")
				expectMiss(t, c, "evicted")
				expectMiss(t, c, "deleted")

				setAll("later")
				for _, key := range []string{"set", "evicted", "deleted"} {
					expectValue(t, c, key, "later")
				}
				ok(t, other.Delete(t.Context(), "set"))
				time.Sleep(time.Hour)
				expectMiss(t, c, "set")
			})
		})
	}
}

func TestPushOfAMissingKeyLeavesTheStoreAlone(t *testing.T) {
	s := newStore()
	ok(t, host(t, s).Set(t.Context(), "key", []byte("v")))
	c := host(t, s)
	expectUnshared(t, c.Push(t.Context(), "key"))
	expectValue(t, c, "key", "v")
}

func TestFlushWaitsAsLongAsItMay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		s.on(slowPuts(2 * time.Second))
		c := host(t, s)
		expectFetch(t, c, "key", "v", "v")
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := c.Flush(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		ok(t, c.Flush(t.Context()))
		expectStats(t, c, remote.Stats{Misses: 1, Uploads: 1})
	})
}

func TestCloseWaitsForARefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		ok(t, c.Local().Set("key", []byte("old"), filecache.TTL(time.Second), filecache.KeepStale(time.Hour)))
		time.Sleep(time.Minute)
		_, err := c.Fetch(t.Context(), "key", func(ctx context.Context, l *filecache.Load) error {
			time.Sleep(time.Second)
			return loading("new")(ctx, l)
		}, filecache.StaleWhileRevalidate())
		ok(t, errors.Join(err, c.Close()))
		expectValue(t, host(t, s), "key", "new")
	})
}

func TestOnlyWhatIsStoredIsUploaded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		c := host(t, s)
		ok(t, c.Local().Set("rejected", []byte("old")))
		_, err := c.Fetch(t.Context(), "rejected", func(_ context.Context, l *filecache.Load) error { l.Skip(); return nil },
			filecache.Validate(func(filecache.Info) bool { return false }))
		ok(t, err)
		ok(t, c.Local().Set("stale", []byte("old"), filecache.TTL(time.Second), filecache.KeepStale(time.Hour)))
		time.Sleep(time.Minute)
		expectFetch(t, c, "stale", "new", "old", filecache.StaleWhileRevalidate())
		if ok(t, c.Flush(t.Context())); len(s.objects) != 1 {
			t.Errorf("there are %d objects", len(s.objects))
		}
		expectValue(t, host(t, s), "stale", "new")
	})
}

func TestOlderObjectGoesWithAValueThatStaysLocal(t *testing.T) {
	s := newStore()
	c := host(t, s)
	ok(t, errors.Join(c.Set(t.Context(), "large", nil), c.Set(t.Context(), "expired", nil)))
	s.on(func(_ context.Context, method string) error {
		return map[string]error{"PUT": filecache.ErrTooLarge}[method]
	})
	if err := c.Set(t.Context(), "large", []byte(large)); !errors.Is(err, remote.ErrNotShared) || !errors.Is(err, filecache.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
	if ok(t, c.Set(t.Context(), "expired", nil, filecache.TTL(-1))); len(s.objects) > 0 {
		t.Errorf("there are %d objects", len(s.objects))
	}
	expectValue(t, c, "large", large)
	expectStats(t, c, remote.Stats{Uploads: 2, TooLarge: 1})
}

func TestReadOnlyWritesNothing(t *testing.T) {
	s := newStore()
	c := host(t, s, remote.WithReadOnly())
	expectFetch(t, c, "loaded", "v", "v")
	for _, err := range []error{c.Set(t.Context(), "set", []byte("v")), c.Delete(t.Context(), "loaded"), c.Push(t.Context(), "set")} {
		if !errors.Is(err, remote.ErrNotShared) || !errors.Is(err, filecache.ErrReadOnly) {
			t.Errorf("got %v", err)
		}
	}
	expectValue(t, c, "set", "v")
	expectMiss(t, c, "loaded")
	if ok(t, c.Close()); s.count("PUT")+s.count("DELETE") > 0 {
		t.Errorf("the requests were %v", s.requests)
	}
}
