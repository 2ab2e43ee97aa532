package httpcache_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func sending(body string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		with(200, fields...)(w, req)
		fmt.Fprint(w, body)
	}
}

func flush(w http.ResponseWriter) { _ = http.NewResponseController(w).Flush() }

func TestBrokenBodyIsNotStored(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, nil)
		for _, script := range []http.HandlerFunc{
			sending("short", hour, "Content-Length: 100"),
			func(w http.ResponseWriter, req *http.Request) {
				sending(large, hour)(w, req)
				hangUp(w, req)
			},
		} {
			r.set(script)
			if _, err := r.try(r.request("/")); err == nil {
				t.Error("a broken body ended cleanly")
			}
			r.wantEntries(0)
		}
	})
}

func TestBodyLongerThanItsLengthIsNotStored(t *testing.T) {
	t.Parallel()
	script := func(w http.ResponseWriter, req *http.Request) {
		sending("first", hour, "Content-Length: 5")(w, req)
		fmt.Fprint(w, "second")
	}
	for _, newRig := range []rigMaker{memoryTransportRig, memoryHandlerRig} {
		r := newRig(t, script)
		resp, err := r.client.Do(r.request("/"))
		must(t, err)
		body, err := io.ReadAll(iotest.OneByteReader(resp.Body))
		resp.Body.Close()
		if string(body) != "firstsecond" || err != nil {
			t.Errorf("got %q, %v", body, err)
		}
		r.wantEntries(0)
	}
}

func TestRefusedBodyLongerThanItsLengthLeavesTheStoredOne(t *testing.T) {
	t.Parallel()
	r := memoryHandlerRig(t, with(200, hour), httpcache.WithStoreIf(func(resp *http.Response) bool { return resp.ContentLength != 5 }))
	r.do("/")
	r.set(func(w http.ResponseWriter, req *http.Request) {
		sending("first", hour, "Content-Length: 5")(w, req)
		fmt.Fprint(w, "second")
	})
	r.do("/", "Cache-Control: no-cache")
	r.do("/").is(200, "1")
}

func TestBodyArrivesBeforeItEnds(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, leaves := range []bool{true, false} {
			proceed := make(chan struct{})
			r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
				sending("first", hour)(w, req)
				flush(w)
				select {
				case <-proceed:
					fmt.Fprint(w, "second")
				case <-req.Context().Done():
				}
			})
			resp, err := r.client.Do(r.request("/"))
			must(t, err)
			_, err = io.ReadFull(resp.Body, make([]byte, len("first")))
			must(t, err)
			want := "2"
			if !leaves {
				close(proceed)
				_, err = io.ReadAll(resp.Body)
				must(t, err)
				want = "firstsecond"
			}
			resp.Body.Close()
			r.set(with(200, hour))
			r.do("/").is(200, want)
		}
	})
}

func TestDecoderThatStopsShortOfTheEnd(t *testing.T) {
	t.Parallel()
	r := memoryTransportRig(t, sending(`{"a":1}`+strings.Repeat(" ", 9000), hour))
	resp, err := r.client.Do(r.request("/"))
	must(t, err)
	must(t, json.NewDecoder(resp.Body).Decode(&struct{}{}))
	resp.Body.Close()
	r.do("/").via("hit")
}

func TestCloseInterruptsRead(t *testing.T) {
	t.Parallel()
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		sending("x", hour)(w, req)
		flush(w)
		<-req.Context().Done()
	})
	resp, err := r.client.Do(r.request("/"))
	must(t, err)
	ended := make(chan error)
	go func(body io.Reader) {
		_, err := io.ReadAll(body)
		ended <- err
	}(resp.Body)
	resp.Body.Close()
	if <-ended == nil {
		t.Error("the body ended cleanly")
	}
	r.wantEntries(0)
}

// TestBodiesAreNotHeldInMemory counts every byte allocated, so it runs alone.
// FCACHE_TEST_BODY_MIB sets the size.
func TestBodiesAreNotHeldInMemory(t *testing.T) {
	size := int64(48 << 20)
	if mib, err := strconv.ParseInt(os.Getenv("FCACHE_TEST_BODY_MIB"), 10, 64); err == nil {
		size = mib << 20
	}
	piece := []byte(large)
	for _, newRig := range []rigMaker{transportRig, handlerRig} {
		r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
			validating("", hour)(w, req)
			for n := int64(0); n < size && req.Header.Get("If-None-Match") == ""; n += int64(len(piece)) {
				_, _ = w.Write(piece) // the reader counts
			}
		})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for _, want := range []string{"uri-miss", "fwd-status=304", "hit"} {
			resp, err := r.client.Do(r.request("/"))
			must(t, err)
			n, err := io.Copy(io.Discard, resp.Body)
			resp.Body.Close()
			if status := resp.Header.Get("Cache-Status"); n != size || err != nil || !strings.Contains(status, want) {
				t.Fatalf("%d bytes, %v, %q; want %s", n, err, status, want)
			}
		}
		runtime.ReadMemStats(&after)
		allocated := after.TotalAlloc - before.TotalAlloc
		if t.Logf("%d KiB allocated", allocated>>10); allocated > 32<<20 {
			t.Error("that is over 32 MiB")
		}
	}
}

func TestCacheFailureDoesNotFailTheRequest(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, sending(large, hour))
		must(t, r.cache.Configure(t.Context(), filecache.WithMaxSize(1000)))
		r.do("/").is(200, large)
		r.do("/").is(200, large)
		if !strings.Contains(r.log.String(), `level=WARN msg="http cache failure" step=store`) {
			t.Errorf("log: %s", r.log)
		}
		r.set(with(200, hour))
		must(t, r.cache.Close())
		r.do("/").is(200, "3")
		r.do("POST /").is(200, "4")
	})
}

func TestReadOnlyCacheServesHits(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(200, hour))
	r.do("/a")
	r.cache = cachetest.OpenDir(t, r.cache.Dir(), filecache.WithReadOnly())
	pages := *r
	for _, r := range []*rig{r.reconfigured(), pages.serving(httpcache.Handler(r.cache, r.origin))} {
		r.do("/b").via("miss")
		r.do("/b").via("miss")
	}
	r.reconfigured().do("/a").is(200, "1")
}

func TestRangeIsAMissOnlyForDamageThatItNeeds(t *testing.T) {
	const size, damagedAt = 1 << 20, 600_000
	body := strings.Repeat("0123456789abcdef", size/16)
	damage := func(r *rig, at int) {
		path := r.entries()[0].Path
		data, err := os.ReadFile(path)
		must(r.t, err)
		data[len(data)-size+at] ^= 1
		must(r.t, os.WriteFile(path, data, 0o600))
	}
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, missing := range [][]string{nil, {"Range: bytes=599990-600010"}, {"Range: bytes=1-"}, {"Range: bytes=0-9", `If-Range: "other"`}} {
			r := newRig(t, sending(body, hour))
			r.do("/")
			r.do("/").is(200, body).via("hit")
			damage(r, damagedAt)
			r.do("/", "Range: bytes=65530-65545").is(206, body[65530:65546]).via("hit")
			r.do("/", "Range: bytes=-5").is(206, body[size-5:]).via("hit")
			r.do("/", missing...).via("miss")
			r.wantRequests(2)
		}
	})
	t.Run("the type is guessed from the start", func(t *testing.T) {
		r := handlerRig(t, sending(body, hour))
		r.do("/")
		damage(r, 0)
		r.do("/", "Range: bytes=-5").via("miss")
	})
}

func TestDamagedEntryIsAMiss(t *testing.T) {
	bothWays(t, func(t *testing.T, newRig rigMaker) {
		for _, body := range []string{"small", large} {
			r := newRig(t, sending(body, hour))
			r.do("/")
			entry := r.entries()[0]
			data, err := os.ReadFile(entry.Path)
			must(t, err)
			data[len(data)-3] ^= 1
			must(t, os.WriteFile(entry.Path, data, 0o600))
			r.do("/").is(200, body).via("miss")
			r.do("/").is(200, body).via("hit")

			for _, meta := range []string{"", "httpcache 2\nkind response\nstatus 200\n", "httpcache 1\nkind response\nstatus 7\n",
				"httpcache 1\nkind response\nstatus 200\nheader \"x\n", "httpcache 1\nkind directory\n"} {
				must(t, r.cache.Set(entry.Key, []byte("foreign"), filecache.Meta([]byte(meta))))
				r.do("/").is(200, body).via("miss")
			}
		}
	})
}
