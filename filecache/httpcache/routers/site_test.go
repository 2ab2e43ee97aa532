package routers

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A site is a router and a cache on a loopback server.
type site struct {
	t       *testing.T
	name    string // of the router
	around  bool
	server  *httptest.Server
	page    atomic.Pointer[func(call)]
	renders atomic.Int64
	serving atomic.Int64 // requests that have not ended

	// These are for start.
	methods []string
	http2   bool
}

// everywhere runs a test with the cache inside and around each router.
func everywhere(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	for name := range routers {
		for place, around := range map[string]bool{"inside": false, "around": true} {
			t.Run(place+" "+name, func(t *testing.T) {
				test(t, &site{t: t, name: name, around: around, methods: []string{http.MethodGet, http.MethodHead, http.MethodPost}})
			})
		}
	}
}

func (s *site) start(page func(call), opts ...httpcache.Option) {
	s.set(page)
	cache := cachetest.Open(s.t)
	cached := func(next http.Handler) http.Handler { return httpcache.Handler(cache, next, opts...) }
	inside, around := cached, func(next http.Handler) http.Handler { return next }
	if s.around {
		inside, around = around, inside
	}
	h := around(routers[s.name](inside, func(c call) {
		s.renders.Add(1)
		(*s.page.Load())(c)
	}, s.methods...))
	s.server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.serving.Add(1)
		defer s.serving.Add(-1)
		h.ServeHTTP(w, r)
	}))
	s.server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	if s.server.EnableHTTP2 = s.http2; s.http2 {
		s.server.StartTLS()
	} else {
		s.server.Start()
	}
	s.t.Cleanup(s.server.Close)
}

func (s *site) set(page func(call)) { s.page.Store(&page) }

// until polls; the test's own timeout ends a wait in vain.
func until(done func() bool) {
	for !done() {
		time.Sleep(time.Millisecond)
	}
}

// settle returns when the requests so far have ended.
func (s *site) settle() { until(func() bool { return s.serving.Load() == 0 }) }

// open sends a request like "GET /a/1", with a field's name and value in turns.
func (s *site) open(line string, fields ...string) (*http.Response, error) {
	method, path, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.server.URL+path, nil)
	if err != nil {
		return nil, err
	}
	for i := 0; i < len(fields); i += 2 {
		req.Header.Set(fields[i], fields[i+1])
	}
	return s.server.Client().Do(req)
}

type reply struct{ header, trailer http.Header }

// want checks a response's status and a part of its body, or that it has none.
func (s *site) want(line string, status int, part string, fields ...string) reply {
	s.t.Helper()
	resp, err := s.open(line, fields...)
	if err != nil {
		s.t.Errorf("%s: %v", line, err)
		return reply{}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != status || !strings.Contains(string(body), part) || part == "" && status < 400 && len(body) > 0 {
		s.t.Errorf("%s: got %d %.40q (%s), %v; want %d %.40q", line, resp.StatusCode, body, resp.Header.Get("Cache-Status"), err, status, part)
	}
	return reply{resp.Header, resp.Trailer}
}

func (s *site) wantRenders(n int64) {
	s.t.Helper()
	if got := s.renders.Load(); got != n {
		s.t.Errorf("%d renders, want %d", got, n)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
