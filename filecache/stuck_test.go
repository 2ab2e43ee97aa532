package filecache_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

// No call here may wait for the lock timeout, or the test never ends.
func TestContextEndsTheWaitForAStuckWriter(t *testing.T) {
	for name, queued := range map[string]bool{"alone": false, "behind a Set": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := cachetest.Open(t, filecache.WithLockTimeout(time.Hour))
			setKeys(t, c, "a")
			fetchFunc(fetchBytes).want(t, c, "loaded", "loaded", fetchValue("loaded"))
			release := holdLocks(t, c, "write")
			set := make(chan error, 1)
			if queued {
				go func() { set <- c.Set("a", []byte("a")) }()
			} else {
				set <- nil
			}
			soon := func() context.Context {
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
				t.Cleanup(cancel)
				return ctx
			}
			expectErr(t, "Clear", c.Clear(soon()), context.DeadlineExceeded)
			expectErr(t, "DeleteAll", errOf(c.DeleteAll(soon(), filecache.Query{})), context.DeadlineExceeded)
			expectErr(t, "Configure", c.Configure(soon(), filecache.WithMaxEntries(1)), context.DeadlineExceeded)
			for _, fetch := range []fetchFunc{fetchBytes, fetchStream} {
				var r filecache.FetchResult
				ctx, leave := context.WithCancel(t.Context())
				got, err := fetch(ctx, c, "k", func(ctx context.Context, l *filecache.Load) error {
					leave()
					return fetchValue("v")(ctx, l)
				}, filecache.Result(&r))
				if got != "v" || err != nil || r.StoreErr == nil {
					t.Errorf("Fetch = %q, %v, with the store error %v", got, err, r.StoreErr)
				}
			}
			if n := statsNow(t, c).Entries; n != 2 {
				t.Errorf("Stats gives %d entries, want 2", n)
			}
			release()
			expectOK(t, <-set)
			expectHeld(t, c, "a", "loaded")
		})
	}
}

func TestLoadIsStoredThoughItsCallerHasJustLeft(t *testing.T) {
	fetchBothWays(t, func(t *testing.T, fetch fetchFunc) {
		synctest.Test(t, func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithLock(lockmode.None))
			ctx, leave := context.WithCancel(t.Context())
			expectOK(t, errOf(fetch(ctx, c, "k", func(ctx context.Context, l *filecache.Load) error {
				time.AfterFunc(10*time.Millisecond, holdLocks(t, c, "write"))
				leave()
				return fetchValue("k")(ctx, l)
			})))
			expectHeld(t, c, "k")
		})
	})
}
