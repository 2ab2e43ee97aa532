package httpcache_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
)

// pipes is a listener whose connections buffer nothing and work under synctest.
type pipes struct {
	net.Listener
	conns chan net.Conn
}

func (p pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error { close(p.conns); return nil }

func (pipes) Addr() net.Addr { return &net.UnixAddr{} }

// piped serves h from a real server, without a network.
func (r *rig) piped(h http.Handler) *rig {
	l, server := pipes{conns: make(chan net.Conn)}, &http.Server{Handler: h}
	go server.Serve(l) //nolint:errcheck // It ends with Close.
	r.t.Cleanup(func() { server.Close() })
	r.url, r.client = "http://example.com", &http.Client{Transport: &http.Transport{
		DialContext: func(context.Context, string, string) (net.Conn, error) {
			ours, theirs := net.Pipe()
			l.conns <- theirs
			return ours, nil
		},
	}}
	return r
}

// anew builds the Handler, and its view of the cache, for each request.
func (r *rig) anew(opts ...httpcache.Option) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		httpcache.Handler(r.cache.Namespace(req.Header.Get("X-Site")), r.origin, r.options(opts)...).ServeHTTP(w, req)
	})
}

const staleForAMinute = "Cache-Control: max-age=10, stale-while-revalidate=60"

func TestPageIsRefreshedWithinItsRequest(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, with(200, staleForAMinute))
		type endedKey struct{}
		r.piped(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			ended := make(chan struct{})
			defer close(ended)
			r.anew().ServeHTTP(w, req.WithContext(context.WithValue(req.Context(), endedKey{}, ended)))
		})).do("/")
		time.Sleep(20 * time.Second)
		r.set(slowly(time.Second, func(w http.ResponseWriter, req *http.Request) {
			select {
			case <-req.Context().Value(endedKey{}).(chan struct{}):
				t.Error("the request has ended")
			case <-req.Context().Done():
				t.Error("the refresh was cancelled")
			default:
				with(200, staleForAMinute)(w, req)
			}
		}))
		r.do("HEAD /").via("hit; ttl=-10")
		synctest.Wait()
		r.wantRequests(1)
		for range 3 {
			r.do("/").is(200, "1").via("hit; ttl=-10") // so no time has passed
			synctest.Wait()
		}
		time.Sleep(2 * time.Second)
		r.do("/").is(200, "2")
		r.wantRequests(2)
	})
}

func TestRefreshesOfManyPagesAreBounded(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		const pages, atOnce = 100, 64
		r := newRig(t, slowly(time.Millisecond, with(200, staleForAMinute)))
		r.piped(r.anew())
		for _, want := range []int64{pages, pages + atOnce, 2 * pages} {
			for i := range pages {
				r.do(fmt.Sprint("/", i))
				synctest.Wait()
			}
			time.Sleep(time.Second)
			if r.wantRequests(want); want == pages {
				time.Sleep(20 * time.Second)
			}
		}
	})
}

func TestStalePageIsNotLostToATimeoutFurtherOut(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, with(200, staleForAMinute))
		r.piped(http.TimeoutHandler(r.anew(), time.Second, "")).do("/")
		time.Sleep(20 * time.Second)
		r.set(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
		r.do("/").is(200, "1")
	})
}

func TestNestedHandlersRefresh(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, with(200, staleForAMinute))
		r.piped(httpcache.Handler(r.cache, r.anew())).do("/")
		time.Sleep(20 * time.Second)
		r.do("/").is(200, "1")
		synctest.Wait()
		r.do("/").is(200, "2").via("hit")
	})
}

func TestHandlerBuiltForEachRequest(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, slowly(time.Second, func(w http.ResponseWriter, req *http.Request) {
			with(200, "Cache-Control: "+req.Header.Get("X-Site"))(w, req)
		}))
		r.piped(r.anew())
		if first, second := r.crowd("X-Site: private"), r.crowd("X-Site: private"); first != 2*time.Second || second != time.Second {
			t.Errorf("the crowds took %v and %v: the page was not remembered as private", first, second)
		}
		r.crowd("X-Site: max-age=60") // Another namespace has pages of its own.
		r.wantRequests(21)
	})
}

func TestNothingWrittenIsNothingSentOrStored(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	pages := httpcache.Handler(r.cache, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), httpcache.WithTTL(time.Hour))
	for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost} {
		w := httptest.NewRecorder()
		pages.ServeHTTP(w, httptest.NewRequest(method, "/", nil))
		if w.WriteHeader(http.StatusTeapot); w.Code != http.StatusTeapot || len(w.Header()) > 0 {
			t.Errorf("%s: got %d %v", method, w.Code, w.Header())
		}
	}
	r.wantEntries(0)
}

func TestPageThatFailsHalfWayIsNotStored(t *testing.T) {
	t.Parallel()
	for _, fail := range []http.HandlerFunc{
		func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "oops", http.StatusInternalServerError) },
		func(_ http.ResponseWriter, req *http.Request) { httpcache.Keep(req, httpcache.NoStore) },
	} {
		for _, length := range []string{"X-Length: unknown", "Content-Length: 4"} {
			r := memoryHandlerRig(t, func(w http.ResponseWriter, req *http.Request) {
				sending("half", hour, length)(w, req)
				fail(w, req)
			})
			r.do("/")
			r.wantEntries(0)
		}
	}
}

// noise is a page in which any lost, repeated or misplaced piece shows.
func noise(size int) []byte {
	page := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(page) // It cannot fail.
	return page
}

// inPieces writes page in pieces of all sizes, and flushes some.
func inPieces(page []byte, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		with(200, fields...)(w, req)
		random := rand.New(rand.NewPCG(1, 2))
		for rest := bytes.NewBuffer(page); rest.Len() > 0; {
			if _, err := w.Write(rest.Next(1 << random.IntN(20))); err != nil {
				return
			}
			if random.IntN(4) == 0 {
				flush(w)
			}
		}
	}
}

// wantNoWaitBehindAStalledVisitor has a visitor read only a header, while another gets
// the whole page.
func wantNoWaitBehindAStalledVisitor(t *testing.T, renders int64, size int, fields ...string) *rig {
	page := noise(size)
	r := newRig(t, inPieces(page, append(fields, hour)...))
	r.piped(r.anew())
	stalled, err := r.client.Do(r.request("/"))
	must(t, err)
	defer stalled.Body.Close()
	synctest.Wait()
	start := time.Now()
	if r.do("/").is(200, string(page)); time.Since(start) > 0 {
		t.Errorf("the second visitor waited %v", time.Since(start))
	}
	if body, err := io.ReadAll(stalled.Body); !bytes.Equal(body, page) || err != nil {
		t.Errorf("the slow visitor got %d other bytes, %v", len(body), err)
	}
	r.wantRequests(renders)
	return r
}

func TestSlowVisitorHoldsUpNobody(t *testing.T) {
	t.Parallel()
	for _, size := range []int{100, 100 << 10, 3 << 20} {
		for _, length := range []string{"X-Length: unknown", fmt.Sprint("Content-Length: ", size)} {
			synctest.Test(t, func(t *testing.T) { wantNoWaitBehindAStalledVisitor(t, 1, size, length) })
		}
	}
}

func TestSlowVisitorWithoutATemporaryDirectory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		missing := filepath.Join(t.TempDir(), "missing")
		for _, name := range []string{"TMPDIR", "TMP"} {
			t.Setenv(name, missing)
		}
		if r := wantNoWaitBehindAStalledVisitor(t, 2, 3<<20); !strings.Contains(r.log.String(), "step=relay") {
			t.Errorf("log: %s", r.log)
		}
	})
}

func TestBacklogLeavesNoFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		temp := t.TempDir()
		for _, name := range []string{"TMPDIR", "TMP"} {
			t.Setenv(name, temp)
		}
		wantNoWaitBehindAStalledVisitor(t, 1, 3<<20)
		synctest.Wait()
		if left, err := os.ReadDir(temp); len(left) > 0 || err != nil {
			t.Errorf("left %v, %v", left, err)
		}
	})
}

func TestSlowVisitorDoesNotHoldUpARefresh(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, sending(large, staleForAMinute))
		r.piped(r.anew()).do("/")
		time.Sleep(20 * time.Second)
		r.set(with(200, hour))
		stalled, err := r.client.Do(r.request("/"))
		must(t, err)
		defer stalled.Body.Close()
		r.do("/").is(200, large)
		synctest.Wait()
		r.do("/").is(200, "2")
		_, err = io.Copy(io.Discard, stalled.Body)
		must(t, err)
		synctest.Wait()
		r.wantRequests(2)
	})
}

type panickyWriter struct{ http.ResponseWriter }

func (panickyWriter) Write([]byte) (int, error) { panic("boom") }

func TestPanicOfAWriterFurtherOutReachesTheServer(t *testing.T) {
	t.Parallel()
	r := newRig(t, sending(large, hour))
	defer func() {
		if p := recover(); p != "boom" {
			t.Errorf("recovered %v", p)
		}
	}()
	r.anew().ServeHTTP(panickyWriter{httptest.NewRecorder()}, httptest.NewRequest(http.MethodGet, "/", nil))
}
