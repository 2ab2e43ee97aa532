package httpcache_test

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestMain(m *testing.M) {
	os.Unsetenv("FCACHE_HTTP_MODE")
	os.Exit(m.Run())
}

// large is a body too big to be rewritten when its header changes.
var large = strings.Repeat("0123456789abcdef", 1<<14)

// An origin numbers its requests. Unless its script writes a body, that is the number.
type origin struct {
	requests atomic.Int64
	script   atomic.Pointer[http.HandlerFunc]
}

func newOrigin(script http.HandlerFunc) *origin {
	o := &origin{}
	o.set(script)
	return o
}

func (o *origin) set(script http.HandlerFunc) { o.script.Store(&script) }

func (o *origin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	n := o.requests.Add(1)
	spy := &writeSpy{ResponseWriter: w}
	if (*o.script.Load())(spy, r); !spy.wrote {
		fmt.Fprint(w, n)
	}
}

type writeSpy struct {
	http.ResponseWriter
	wrote bool
}

func (w *writeSpy) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *writeSpy) Write(p []byte) (int, error) {
	w.wrote = true
	return w.ResponseWriter.Write(p)
}

func addFields(h http.Header, fields []string) {
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		h[name] = append(h[name], value)
	}
}

// with is a script that answers with a status and fields like "Name: value".
func with(status int, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		addFields(w.Header(), fields)
		w.WriteHeader(status)
	}
}

const hour = "Cache-Control: max-age=3600"

// validating is a script that serves body with an ETag, and adds fields to a 304.
func validating(body string, on304 ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"v1"`)
		if r.Header.Get("If-None-Match") == `"v1"` {
			with(http.StatusNotModified, on304...)(w, r)
			return
		}
		w.Header().Set("Cache-Control", "max-age=0")
		fmt.Fprint(w, body)
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// A rig is a client, a cache and an origin, with the cache on either side.
type rig struct {
	*origin
	t         *testing.T
	cache     *filecache.Cache
	transport *httpcache.Transport // nil for a Handler
	client    *http.Client
	url       string
	log       *logBuffer
}

func serve(t *testing.T, h http.Handler) *httptest.Server {
	server := httptest.NewUnstartedServer(h)
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server.Start()
	t.Cleanup(server.Close)
	return server
}

func newRig(t *testing.T, script http.HandlerFunc) *rig {
	return &rig{origin: newOrigin(script), t: t, cache: cachetest.Open(t), log: &logBuffer{}}
}

func (r *rig) options(opts []httpcache.Option) []httpcache.Option {
	return append([]httpcache.Option{httpcache.WithLogger(slog.New(slog.NewTextHandler(r.log, nil)))}, opts...)
}

func stayPut(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

func transportRig(t *testing.T, script http.HandlerFunc, opts ...httpcache.Option) *rig {
	r := newRig(t, script)
	r.url = serve(t, r.origin).URL
	return r.reconfigured(opts...)
}

// reconfigured returns another transport on the same cache and origin.
func (r *rig) reconfigured(opts ...httpcache.Option) *rig {
	other := *r
	other.transport = httpcache.NewTransport(r.cache, r.options(opts)...)
	other.client = &http.Client{Transport: other.transport, CheckRedirect: stayPut}
	r.t.Cleanup(other.transport.Wait)
	return &other
}

func handlerRig(t *testing.T, script http.HandlerFunc, opts ...httpcache.Option) *rig {
	r := newRig(t, script)
	return r.serving(httpcache.Handler(r.cache, r.origin, r.options(opts)...))
}

func (r *rig) serving(h http.Handler) *rig {
	server := serve(r.t, h)
	r.url, r.client = server.URL, server.Client()
	r.client.CheckRedirect = stayPut
	return r
}

type rigMaker func(*testing.T, http.HandlerFunc, ...httpcache.Option) *rig

func bothWays(t *testing.T, test func(*testing.T, rigMaker)) {
	t.Parallel()
	t.Run("Transport", func(t *testing.T) { test(t, transportRig) })
	t.Run("Handler", func(t *testing.T) { test(t, handlerRig) })
}

// request makes a request from a line like "/path" or "POST /path body".
func (r *rig) request(line string, fields ...string) *http.Request {
	r.t.Helper()
	if line[0] == '/' {
		line = "GET " + line
	}
	method, rest, _ := strings.Cut(line, " ")
	path, body, _ := strings.Cut(rest, " ")
	req, err := http.NewRequestWithContext(r.t.Context(), method, r.url+path, strings.NewReader(body))
	must(r.t, err)
	addFields(req.Header, fields)
	return req
}

type reply struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

func (r *rig) try(req *http.Request) (reply, error) {
	resp, err := r.client.Do(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{r.t, resp.StatusCode, resp.Header, string(body)}, err
}

func (r *rig) send(req *http.Request) reply {
	r.t.Helper()
	got, err := r.try(req)
	must(r.t, err)
	return got
}

func (r *rig) do(line string, fields ...string) reply {
	r.t.Helper()
	return r.send(r.request(line, fields...))
}

func (r reply) is(status int, body string) reply {
	r.t.Helper()
	if r.status != status || r.body != body {
		r.t.Errorf("got %d %.40q (%s), want %d %.40q", r.status, r.body, r.header.Get("Cache-Status"), status, body)
	}
	return r
}

// has checks that a field contains part, or is absent if part is empty.
func (r reply) has(name, part string) reply {
	r.t.Helper()
	if got := strings.Join(r.header.Values(name), ", "); !strings.Contains(got, part) || part == "" && got != "" {
		r.t.Errorf("%s is %.80q, want %.80q", name, got, part)
	}
	return r
}

func (r reply) via(part string) reply {
	r.t.Helper()
	return r.has("Cache-Status", part)
}

func (r *rig) wantRequests(n int64) {
	r.t.Helper()
	if got := r.requests.Load(); got != n {
		r.t.Errorf("the origin had %d requests, want %d", got, n)
	}
}

func (r *rig) wantEntries(n int64) {
	r.t.Helper()
	if got, _ := cachetest.Walk(r.t, r.cache.Dir()); got != n {
		r.t.Errorf("the cache has %d entries, want %d", got, n)
	}
}

// wantNowhere checks the log and every file of the cache for secrets.
func (r *rig) wantNowhere(secrets ...string) {
	r.t.Helper()
	texts := map[string]string{"the log": r.log.String()}
	must(r.t, filepath.WalkDir(r.cache.Dir(), func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			var data []byte
			data, err = os.ReadFile(path)
			texts[path] = string(data)
		}
		return err
	}))
	for where, text := range texts {
		for _, secret := range secrets {
			if strings.Contains(text, secret) {
				r.t.Errorf("%q is in %s", secret, where)
			}
		}
	}
}

func (r *rig) entries() []filecache.Info {
	r.t.Helper()
	var infos []filecache.Info
	for info, err := range r.cache.Entries(filecache.Query{}) {
		must(r.t, err)
		infos = append(infos, info)
	}
	return infos
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buf.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buf.String()
}

// inMemory is a RoundTripper without a network, for tests under synctest.
type inMemory struct{ http.Handler }

func (m inMemory) RoundTrip(req *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	m.ServeHTTP(w, req)
	return w.Result(), nil
}

func memoryTransportRig(t *testing.T, script http.HandlerFunc, opts ...httpcache.Option) *rig {
	r := newRig(t, script)
	r.url = "http://example.com"
	return r.reconfigured(append(opts, httpcache.WithBase(inMemory{r.origin}))...)
}

func memoryHandlerRig(t *testing.T, script http.HandlerFunc, opts ...httpcache.Option) *rig {
	r := newRig(t, script)
	r.url = "http://example.com"
	r.client = &http.Client{Transport: inMemory{httpcache.Handler(r.cache, r.origin, r.options(opts)...)}}
	return r
}
