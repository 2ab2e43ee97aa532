package httpcache_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// timed runs test both ways on a clock that moves only when everything sleeps.
func timed(t *testing.T, test func(*testing.T, rigMaker)) {
	t.Parallel()
	for name, newRig := range map[string]rigMaker{"Transport": memoryTransportRig, "Handler": memoryHandlerRig} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, newRig) }) })
	}
}

// wantLifetime checks that the response to path is fresh for just that long.
func (r *rig) wantLifetime(path string, lifetime time.Duration) {
	r.t.Helper()
	r.do(path).via("fwd=")
	if lifetime > 0 {
		time.Sleep(lifetime - time.Second)
		r.do(path).via("hit; ttl=1")
		time.Sleep(time.Second)
	}
	r.do(path).via("fwd=")
}

func TestLifetimeOptions(t *testing.T) {
	timed(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, "Cache-Control: max-age=10"),
			httpcache.WithTTL(time.Minute),
			httpcache.WithTTLFor("/live/archive/*", 2*time.Minute),
			httpcache.WithTTLFor("example.com/live/*", httpcache.NoStore),
			httpcache.WithTTLFor("http://*.com/*?own=*", httpcache.FromHeaders),
			httpcache.WithTTLFor("*.other.example", time.Hour),
			httpcache.WithTTLFor("/*.png", httpcache.Forever))
		r.wantLifetime("/", time.Minute)
		r.wantLifetime("/live/archive/a/b?c", 2*time.Minute)
		r.wantLifetime("/live/a.png", 0)
		r.wantLifetime("/a?own=1", 10*time.Second)
		r.wantLifetime("/a.other.example", time.Minute)
		r.do("/a/b.png")
		time.Sleep(20 * 365 * 24 * time.Hour)
		r.do("/a/b.png").via("hit")
		r.set(with(500))
		r.wantLifetime("/error", 0)

		r = newRig(t, with(200), httpcache.WithDefaultTTL(time.Minute))
		r.wantLifetime("/silent", time.Minute)
		for path, script := range map[string]http.HandlerFunc{
			"/zero": with(200, "Cache-Control: max-age=0"), "/no-cache": with(200, "Cache-Control: no-cache"),
			"/error": with(500), "/found": with(302),
		} {
			r.set(script)
			r.wantLifetime(path, 0)
		}

		modified := with(200, "Last-Modified: "+time.Now().Add(-100*time.Second).UTC().Format(http.TimeFormat))
		newRig(t, modified).wantLifetime("/", 10*time.Second)
		newRig(t, modified, httpcache.WithDefaultTTL(httpcache.NoStore)).wantLifetime("/", 0)
	})
}

func TestForcedLifetimeOverridesTheHeader(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, with(200, "Cache-Control: no-store, no-cache", "Age: 9999", "Vary: *"), httpcache.WithTTL(time.Hour))
		r.wantLifetime("/", time.Hour)
		time.Sleep(time.Minute)
		r.do("/").is(200, "2")
		r.reconfigured(httpcache.WithTTL(time.Minute), httpcache.WithBase(inMemory{r.origin})).do("/").is(200, "3")
	})
}

func TestEntriesLeaveTheDiskWhenUseless(t *testing.T) {
	timed(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200))
		must(t, r.cache.Configure(t.Context(), filecache.WithDefaultTTL(time.Second)))
		r.do("/useless")
		r.wantEntries(0)
		r.set(with(200, hour, "Vary: Accept"))
		r.wantLifetime("/", time.Hour)
		r.set(validating("body"))
		r.do("/validated")
		time.Sleep(3 * time.Hour)
		_, err := r.cache.Purge(t.Context())
		must(t, err)
		r.wantEntries(1)
		r.do("/validated").is(200, "body").via("fwd-status=304")
	})
}

func TestStaleWhileRevalidate(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		script := with(200, "Cache-Control: max-age=10, stale-while-revalidate=60")
		r := memoryTransportRig(t, script)
		r.do("/")
		time.Sleep(20 * time.Second)
		proceed := make(chan struct{})
		r.set(func(w http.ResponseWriter, req *http.Request) {
			<-proceed
			if req.Method != http.MethodGet || req.Context().Err() != nil {
				t.Errorf("the refresh is a %s with context error %v", req.Method, req.Context().Err())
			}
			script(w, req)
		})
		r.do("HEAD /").is(200, "").via("hit; ttl=-10")
		r.do("/").is(200, "1")
		close(proceed)
		synctest.Wait()
		r.do("/").is(200, "2").via("hit; ttl=10")
		time.Sleep(70 * time.Second)
		r.do("/").is(200, "3")
	})
}

func TestRefreshesOfManyResponsesAreBounded(t *testing.T) {
	const pages, atOnce = 100, 64
	for name, c := range map[string]struct {
		padding   int
		refreshed int64
	}{
		"all wait their turn":           {0, pages},
		"large requests fill the queue": {1 << 20, atOnce + 7},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				script := with(200, "Cache-Control: max-age=10, stale-while-revalidate=60")
				r := memoryTransportRig(t, script)
				padding := "X-Padding: " + strings.Repeat("x", c.padding)
				visitAll := func() {
					for i := range pages {
						r.do(fmt.Sprint("/", i), padding)
					}
					synctest.Wait()
				}
				visitAll()
				time.Sleep(20 * time.Second)
				proceed := make(chan struct{})
				r.set(func(w http.ResponseWriter, req *http.Request) {
					<-proceed
					script(w, req)
				})
				visitAll()
				r.wantRequests(pages + atOnce)
				close(proceed)
				synctest.Wait()
				r.wantRequests(pages + c.refreshed)
				visitAll() // Those that were left out get their turn.
				r.wantRequests(2 * pages)
			})
		})
	}
}

func TestPanicInARefreshIsLogged(t *testing.T) {
	t.Parallel()
	for _, newRig := range []rigMaker{memoryTransportRig, memoryHandlerRig} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, with(200, "Cache-Control: max-age=0, stale-while-revalidate=60"))
			r.do("/")
			r.set(func(http.ResponseWriter, *http.Request) { panic("boom") })
			r.do("/").is(200, "1")
			synctest.Wait()
			if !strings.Contains(r.log.String(), "panic: boom") {
				t.Errorf("log: %s", r.log)
			}
		})
	}
}

func TestWithStaleIfError(t *testing.T) {
	timed(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200), httpcache.WithStaleIfError(48*time.Hour, 501))
		r.do("/")
		time.Sleep(47 * time.Hour)
		r.set(with(500, hour))
		r.do("/").is(200, "1")
		r.do("/").is(200, "1")
		time.Sleep(time.Hour)
		r.do("/").is(500, "4")

		r.set(with(200))
		r.do("/accepted")
		r.set(with(501))
		r.do("/accepted").is(501, "6")

		// A client may overrule the origin; a page cache may not.
		r.set(with(200, "Cache-Control: must-revalidate", `ETag: "a"`))
		r.do("/strict")
		r.set(with(503))
		strict := r.do("/strict")
		r.set(with(200))
		r.do("/gone")
		r.set(with(404))
		if gone := r.do("/gone"); r.transport != nil {
			strict.is(200, "7")
			gone.is(200, "9")
		} else {
			strict.is(503, "8")
			gone.is(404, "10")
		}
	})
}
