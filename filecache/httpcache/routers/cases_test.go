package routers

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
)

const (
	fresh = "max-age=3600"
	stale = "max-age=0, stale-while-revalidate=3600"
)

// saying is a page of text, the path's parameter and a full stop.
func saying(text, control string) func(call) {
	return func(c call) {
		c.w.Header().Set("Cache-Control", control)
		c.w.Header().Set("Content-Type", "text/x-page")
		fmt.Fprint(c.w, text, " ", c.id(), ".")
	}
}

func failing(status int) func(call) { return func(c call) { c.fail(status) } }

func flush(c call) { c.w.(http.Flusher).Flush() }

func TestHitsAndInvalidation(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.start(saying("old", fresh))
		s.want("HEAD /a/1", 200, "")
		s.want("GET /a/1", 200, "old 1.")
		s.want("GET /a/2", 200, "old 2.")
		s.want("GET /a/1", 206, "ld", "Range", "bytes=1-2")
		if h := s.want("HEAD /a/1", 200, "").header; h.Get("Content-Type") != "text/x-page" || h.Get("Content-Length") != "6" {
			t.Errorf("the hit has %v", h)
		}
		s.wantRenders(3)
		s.set(func(call) {})
		s.want("POST /a/1", 200, "")
		s.set(saying("new", fresh))
		s.want("GET /a/1", 200, "new 1.")
		s.want("GET /a/2", 200, "old 2.")
	})
}

func TestRevalidation(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(func(c call) {
			if c.w.Header().Set("Etag", `"1"`); c.r.Header.Get("If-None-Match") != "" {
				c.w.WriteHeader(http.StatusNotModified)
			} else {
				saying("page", "no-cache")(c)
			}
		})
		s.want("GET /a/1", 200, "page 1.")
		s.want("GET /a/1", 200, "page 1.")
		s.want("GET /a/1", 304, "", "If-None-Match", `"1"`)
		s.wantRenders(3)
	})
}

func TestRefreshHasItsOwnRequest(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		const pages = 8
		visitAll := func(text string) {
			for id := range pages {
				s.want(fmt.Sprint("GET /a/", id), 200, fmt.Sprint(text, " ", id, "."))
			}
		}
		s.start(saying("old", stale))
		visitAll("old")
		proceed := make(chan struct{})
		s.set(func(c call) {
			<-proceed
			saying("new", fresh)(c)
		})
		visitAll("old")
		until(func() bool { return s.renders.Load() == 2*pages })
		visitAll("old") // The router would reuse the state of any request that had ended.
		close(proceed)
		s.settle()
		visitAll("new")
		s.wantRenders(2 * pages)
	})
}

func TestRefreshIsAPlainGet(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(saying("first", stale))
		s.want("GET /a/1", 200, "first 1.")
		s.set(saying("second", stale))
		s.want("GET /a/1", 206, "fi", "Range", "bytes=0-1")
		s.settle()
		s.set(saying("third", fresh))
		s.want("GET /a/1", 304, "", "If-None-Match", "*")
		s.settle()
		s.want("GET /a/1", 200, "third 1.")
		s.wantRenders(3)
	})
}

func TestRefreshOverHTTP2(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.http2 = true
		s.start(saying("old", stale))
		s.want("GET /a/1", 200, "old 1.")
		proceed := make(chan struct{})
		s.set(func(c call) {
			<-proceed
			saying("new", fresh)(c)
		})
		resp, err := s.open("GET /a/1")
		must(t, err)
		defer resp.Body.Close()
		body := make([]byte, resp.ContentLength)
		if _, err := io.ReadFull(resp.Body, body); string(body) != "old 1." || resp.ProtoMajor != 2 {
			t.Errorf("got %q over %s, %v", body, resp.Proto, err)
		}
		until(func() bool { return s.renders.Load() == 2 })
		s.want("GET /a/1", 200, "old 1.")
		close(proceed)
		s.settle()
		s.want("GET /a/1", 200, "new 1.")
	})
}

// Inside a router, what follows the cache may be the route for HEAD, or its absence.
func TestHeadDoesNotSpoilAStalePage(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.methods = []string{http.MethodGet}
		s.start(saying("page", stale), httpcache.WithDefaultTTL(time.Hour))
		s.want("GET /a/1", 200, "page 1.")
		resp, err := s.open("HEAD /a/1")
		must(t, err)
		resp.Body.Close()
		s.settle()
		if h := s.want("GET /a/1", 200, "page 1.").header; !strings.Contains(h.Get("Cache-Status"), "hit") {
			t.Errorf("the page was lost: %v", h)
		}
	})
}

func TestFailedRefresh(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(saying("page", stale))
		for _, page := range []func(call){saying("page", stale), failing(500), func(call) { panic("boom") }, failing(403)} {
			s.set(page)
			s.want("GET /a/1", 200, "page 1.")
			s.settle()
		}
		s.want("GET /a/1", 403, "failed")
		s.wantRenders(5)
	})
}

func TestErrorsKeepTheirStatus(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(nil, httpcache.WithTTL(time.Hour))
		for _, status := range []int{500, 403} {
			s.set(failing(status))
			s.want("GET /a/1", status, "failed")
			s.want("HEAD /a/1", status, "")
			s.want("POST /a/1", status, "failed")
			s.want("GET /nowhere", 404, "ound")
		}
		s.set(saying("good", fresh))
		s.want("GET /a/1", 200, "good 1.")
	})
}

func TestStalePageStandsInForAnError(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(saying("good", "max-age=0, stale-if-error=3600"))
		s.want("GET /a/1", 200, "good 1.")
		s.set(failing(503))
		s.want("GET /a/1", 200, "good 1.")
		s.set(failing(403))
		s.want("GET /a/1", 403, "failed")
		s.set(failing(503))
		s.want("GET /a/1", 503, "failed")
	})
}

func TestNothingWrittenIsNotStored(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(func(call) {}, httpcache.WithTTL(time.Hour))
		s.want("GET /a/1", 200, "")
		s.set(saying("good", fresh))
		if s.around && s.name == "gin" {
			s.want("GET /a/1", 200, "") // gin itself has written a 200, like a page that means to be empty.
			return
		}
		s.want("GET /a/1", 200, "good 1.")
	})
}

func TestPanicsAndFailuresHalfWay(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		s.start(func(call) { panic("boom") }, httpcache.WithTTL(time.Hour))
		s.want("GET /a/1", 500, "")
		s.set(func(c call) {
			saying("half", fresh)(c)
			panic("boom")
		})
		s.want("GET /a/1", 200, "half 1.")
		s.set(func(c call) {
			saying("part", fresh)(c)
			c.fail(500)
		})
		s.want("GET /a/1", 200, "part 1.")
		s.set(saying("good", fresh))
		s.want("GET /a/1", 200, "good 1.")
	})
}

func TestCrowdRendersOnce(t *testing.T) {
	everywhere(t, func(_ *testing.T, s *site) {
		const crowd = 8
		s.start(func(c call) {
			until(func() bool { return s.serving.Load() == crowd || s.renders.Load() > 1 })
			saying("page", fresh)(c)
		})
		var visitors sync.WaitGroup
		for range crowd {
			visitors.Go(func() { s.want("GET /a/1", 200, "page 1.") })
		}
		visitors.Wait()
		s.wantRenders(1)
	})
}

func TestSlowVisitorHoldsUpNobody(t *testing.T) {
	piece := strings.Repeat("0123456789abcdef", 4<<10)
	const pieces = 256 // more than the kernel buffers
	everywhere(t, func(t *testing.T, s *site) {
		rendered := make(chan struct{}, 2)
		s.start(func(c call) {
			c.w.Header().Set("Cache-Control", fresh)
			for range pieces {
				fmt.Fprint(c.w, piece)
			}
			rendered <- struct{}{}
		})
		stalled, err := s.open("GET /a/1")
		must(t, err)
		defer stalled.Body.Close()
		<-rendered
		quick, err := s.open("GET /a/1")
		must(t, err)
		defer quick.Body.Close()
		for _, body := range []io.Reader{quick.Body, stalled.Body} {
			if n, err := io.Copy(io.Discard, body); n != int64(pieces*len(piece)) || err != nil {
				t.Errorf("got %d bytes, %v", n, err)
			}
		}
		s.wantRenders(1)
	})
}

func TestFlushesArrive(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.start(nil, httpcache.WithTTL(time.Hour))
		for id, kind := range []string{"text/plain", "text/event-stream"} {
			proceed := make(chan struct{})
			s.set(func(c call) {
				c.w.Header().Set("Content-Type", kind)
				fmt.Fprint(c.w, "first")
				flush(c)
				<-proceed
				fmt.Fprint(c.w, "second")
			})
			resp, err := s.open(fmt.Sprint("GET /a/", id))
			must(t, err)
			defer resp.Body.Close()
			_, err = io.ReadFull(resp.Body, make([]byte, len("first")))
			must(t, err)
			close(proceed)
			if rest, err := io.ReadAll(resp.Body); string(rest) != "second" || err != nil {
				t.Errorf("got %q, %v", rest, err)
			}
			s.want(fmt.Sprint("GET /a/", id), 200, "firstsecond")
		}
		s.wantRenders(3)
	})
}

func TestTrailersArrive(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.start(nil)
		for _, name := range []string{"Sum", http.TrailerPrefix + "Sum"} {
			s.set(func(c call) {
				if name == "Sum" {
					c.w.Header().Set("Trailer", name)
				}
				saying("page", fresh)(c)
				flush(c)
				c.w.Header().Set(name, "42")
			})
			for range 2 {
				if got := s.want("GET /a/1", 200, "page 1.").trailer; got.Get("Sum") != "42" {
					t.Errorf("%s: the trailer is %v", name, got)
				}
			}
		}
	})
}

func TestHijack(t *testing.T) {
	everywhere(t, func(t *testing.T, s *site) {
		s.start(func(c call) {
			conn, _, err := c.w.(http.Hijacker).Hijack()
			if err != nil {
				t.Error(err)
				return
			}
			defer conn.Close()
			fmt.Fprint(conn, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nraw")
		}, httpcache.WithTTL(time.Hour))
		s.want("GET /a/1", 200, "raw")
		s.want("GET /a/1", 200, "raw", "Upgrade", "raw")
		s.want("GET /a/1", 200, "raw")
		s.settle()
		s.wantRenders(3)
	})
}
