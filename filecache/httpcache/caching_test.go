package httpcache_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
)

func TestFreshResponseIsReused(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour, "Age: 100", "Cache-Status: cdn; hit", "X-Bytes: \xff\"", "X-Bytes: b"))
		r.do("/a").is(200, "1").via("cdn; hit, fcache; fwd=uri-miss; fwd-status=200; stored")
		hit := r.do("/a").is(200, "1").via("cdn; hit, fcache; hit; ttl=3").has("X-Bytes", "\xff\", b")
		if age, _ := strconv.Atoi(hit.header.Get("Age")); age < 100 {
			t.Errorf("Age is %d", age)
		}
		r.do("HEAD /a").is(200, "").via("fcache; hit").has("Content-Length", "1")
		r.do("/a?b").is(200, "2")
		r.do("/a", "Cache-Control: no-cache").is(200, "3").via("fwd=request")
		r.do("/a").is(200, "3")
		r.do("/b", "Cache-Control: only-if-cached").is(504, "")
		r.do("/b", "Cache-Control: no-store").is(200, "4")
		r.do("HEAD /b").is(200, "")
		r.do("GET /b with a body").is(200, "6").via("fwd=bypass")
		r.do("/b").is(200, "7")
		r.do("/b", `If-Match: "x"`).is(200, "8")
	})
}

func TestRevalidation(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, body := range []string{"small", large} {
			for _, vary := range []string{"", "Accept"} {
				r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
					w.Header().Set("Vary", vary)
					validating(body, hour, "X-New: yes")(w, req)
				})
				r.do("/").is(200, body)
				before := r.entries()
				r.do("/", `If-None-Match: "mine"`).is(200, body).via("fwd=stale; fwd-status=304").has("X-New", "yes")
				r.do("/").is(200, body).via("hit").has("X-New", "yes")
				r.do("/", `If-None-Match: "v1"`).is(304, "").has("ETag", "v1")
				r.wantRequests(2)

				stored := before[len(before)-1]
				after, err := r.cache.Stat(stored.Key)
				must(t, err)
				if body == large && after.Version != stored.Version {
					t.Error("a 304 rewrote a large body")
				}
				// The update must not outlive the body that it was for.
				r.set(with(200, hour))
				r.do("/", "Cache-Control: no-cache").is(200, "3")
				r.do("/").is(200, "3").has("X-New", "")
			}
		}
	})
}

func TestRevalidationThatChangesTheTerms(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, field := range []string{"Cache-Control: no-store", "Vary: Accept"} {
			r := newRig(t, validating("body", hour, field))
			r.do("/")
			r.do("/").is(200, "body")
			r.wantEntries(0)
		}
		r := newRig(t, validating("body"))
		r.do("/")
		r.set(with(304, hour, `ETag: "other"`))
		r.do("/").is(200, "body").has("ETag", "v1")
		r.do("/").via("fwd=stale")
	})
}

func TestSupersededResponseIsRemoved(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour, `ETag: "1"`))
		r.do("/")
		r.set(with(503))
		r.do("/", "Cache-Control: no-cache").is(503, "2")
		r.do("/").is(200, "1")
		r.set(with(200, `ETag: "2"`))
		r.do("HEAD /", "Cache-Control: no-cache")
		r.wantEntries(0)
		r.do("/")
		r.set(with(200, "Cache-Control: no-store"))
		r.do("/").is(200, "5")
		r.wantEntries(0)
	})
}

func TestVariantsAndInvalidation(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		const variants = 20 // more than a directory remembers
		r := newRig(t, with(200, hour, "Vary: X-Kind"))
		fetchAll := func(first int) {
			t.Helper()
			for i := range variants {
				r.do("/", "X-Kind: "+strconv.Itoa(i)).is(200, strconv.Itoa(first+i))
			}
		}
		fetchAll(1)
		fetchAll(1)
		r.do("POST /").via("fwd=method")
		r.wantEntries(variants - 16)
		fetchAll(variants + 2)
		r.do("/", "X-Kind: new").via("fwd=vary-miss")
	})
}

func TestConcurrentVariantsAreAllKept(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
			with(200, hour, "Vary: X-Kind")(w, req)
			fmt.Fprint(w, req.Header.Get("X-Kind"))
			req.Header.Del("X-Kind") // as middleware does with Accept-Encoding
		})
		for range 2 {
			var clients sync.WaitGroup
			for i := range 8 {
				clients.Go(func() { r.do("/", "X-Kind: "+strconv.Itoa(i)).is(200, strconv.Itoa(i)) })
			}
			clients.Wait()
			r.wantRequests(8)
		}
	})
}

func TestUnsafeMethodsInvalidate(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour))
		for _, path := range []string{"/a", "/b", "/c", "/d"} {
			r.do(path)
		}
		r.set(with(500))
		r.do("DELETE /d")
		r.set(with(201, "Location: b", "Content-Location: http://elsewhere.example/c"))
		r.do("PUT /a new")
		r.do("/a").via("miss")
		r.do("/b").via("miss")
		r.do("/c").via("hit")
		r.do("/d").via("hit")
	})
}

func TestResponseOvertakenByAChangeIsNotStored(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		var r *rig
		r = newRig(t, func(w http.ResponseWriter, req *http.Request) {
			if req.Method == http.MethodGet && r.requests.Load() == 1 {
				r.do("PUT / new")
			}
			with(200, hour)(w, req)
		})
		r.do("/").is(200, "1")
		r.do("/").is(200, "3")
		r.do("/").is(200, "3")
	})
}

// Whatever the interleaving, nobody is given less than the last finished write.
func TestReadsSeeFinishedWrites(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		var version, finished atomic.Int64
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
			if req.Method == http.MethodPut {
				version.Add(1)
			}
			now := strconv.FormatInt(version.Load(), 10)
			addFields(w.Header(), []string{hour, "Vary: Accept", `Etag: "` + now + `"`})
			http.ServeContent(w, req, "", time.Time{}, strings.NewReader(now))
		})
		var clients sync.WaitGroup
		for i := range 6 {
			clients.Go(func() {
				random := rand.New(rand.NewPCG(1, uint64(i)))
				for range 60 {
					if i == 0 && random.IntN(2) == 0 {
						r.do("PUT /")
						finished.Add(1)
					}
					least := finished.Load()
					got := r.do("/", "Accept: "+strconv.Itoa(random.IntN(2)), "Cache-Control: max-age="+strconv.Itoa(random.IntN(4)))
					if n, err := strconv.ParseInt(got.body, 10, 64); err != nil || n < least {
						t.Errorf("got %q after write %d: %v", got.body, least, got.header)
					}
				}
			})
		}
		clients.Wait()
	})
}

func TestRanges(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, body := range []string{"0123456789", large} {
			size := strconv.Itoa(len(body))
			r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
				addFields(w.Header(), []string{hour, `Etag: "a"`})
				http.ServeContent(w, req, "", time.Time{}, strings.NewReader(body))
			})
			r.do("/", "Range: bytes=0-1").is(206, "01")
			r.do("/").is(200, body).via("miss")
			r.do("/", "Range: bytes=2-4").is(206, "234").has("Content-Range", "bytes 2-4/"+size)
			r.do("/", "Range: bytes=-2").is(206, body[len(body)-2:])
			r.do("/", "Range: bytes="+size+"-").is(416, "").has("Content-Range", "*/"+size).has("Cache-Control", "")
			r.do("/", "Range: bytes=2-4", `If-Range: "b"`).is(200, body)
			r.wantRequests(2)
			r.do("/", "Range: bytes=2-4", "Cache-Control: no-cache").is(206, "234").via("fwd-status=304")
		}
	})
}

func TestStaleIfErrorDirective(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, "Cache-Control: max-age=0, stale-if-error=3600"))
		r.do("/")
		r.set(with(503, "X-Error: yes"))
		r.do("/").is(200, "1").via("fwd=stale; fwd-status=503; ttl=-").via("detail=stale-if-error").has("X-Error", "")
		r.set(with(404))
		r.do("/").is(404, "3")
		r.set(with(503))
		r.do("/").is(503, "4")
	})
}

func TestLongURLsAndHeaders(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour))
		long := "/" + strings.Repeat("x", 40<<10)
		r.do(long+"a").is(200, "1")
		r.do(long+"b").is(200, "2")
		r.do(long+"a").is(200, "1")
		r.set(with(200, hour, "X-Long: "+large))
		r.do("/").is(200, "3").has("X-Long", large)
		r.do("/").is(200, "4")
	})
}

func TestRedirectToItselfIsNotStored(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(301, hour, "Location: /a"))
		r.do("/a")
		r.do("/b")
		r.do("/a").is(301, "3")
		r.do("/b").is(301, "2")
	})
}

func TestPrivateAndSharedCachesStayApart(t *testing.T) {
	t.Parallel()
	pages := handlerRig(t, with(200, "Cache-Control: private, max-age=3600"))
	client := pages.reconfigured()
	client.do("/").is(200, "1")
	client.do("/").is(200, "1")
	pages.do("/").is(200, "2")
}

func TestKeyOptions(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour), httpcache.WithSortedQuery())
		r.do("/?b=1&a=2&a=1").is(200, "1")
		r.do("/?a=2&b=1&a=1").is(200, "1")
		r.do("/?a=1&a=2&b=1").is(200, "2")

		r = newRig(t, with(200, hour), httpcache.WithKey(func(req *http.Request) string {
			return req.Method + " " + req.URL.Path + req.Header.Get("X-Tenant")
		}))
		r.do("/?t=1").is(200, "1")
		r.do("/?t=2").is(200, "1")
		r.do("HEAD /").via("hit")
		r.do("/", "X-Tenant: b").is(200, "2")
		r.do("POST /?t=3")
		r.do("/").is(200, "4")
	})
}

func TestStoreIf(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, with(200, hour), httpcache.WithStoreIf(func(resp *http.Response) bool {
			body, err := io.ReadAll(resp.Body)
			return err == nil && resp.Request.URL.Path == "/" && !strings.HasPrefix(string(body), "captcha")
		}))
		r.do("/other")
		r.wantEntries(0)
		r.do("/").is(200, "2")
		for _, body := range []string{"captcha", "captcha" + large + large} {
			r.set(func(w http.ResponseWriter, req *http.Request) {
				with(200, hour)(w, req)
				fmt.Fprint(w, body)
			})
			r.do("/", "Cache-Control: no-cache").is(200, body)
			r.do("/").is(200, "2")
		}
	})
}
