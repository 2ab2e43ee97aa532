package download_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/app/download"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

const size = 200_000

var one, two = random(1), random(2)

func random(seed byte) string {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return string(b)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is a server whose script can be changed, and that notes what it sends.
type site struct {
	*httptest.Server
	mu       sync.Mutex
	script   http.HandlerFunc
	requests []*http.Request
	sent     int // bytes of files
}

func newSite(t *testing.T, script http.HandlerFunc) *site {
	s := &site{script: script}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		script := s.script
		s.requests = append(s.requests, r)
		s.mu.Unlock()
		script(&counting{w, s}, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *site) set(script http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.script = script
}

// take returns what has happened since it was last called.
func (s *site) take() (requests []*http.Request, sent int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, sent, s.requests, s.sent = s.requests, s.sent, nil, 0
	return requests, sent
}

type counting struct {
	http.ResponseWriter
	site *site
}

func (c *counting) Unwrap() http.ResponseWriter { return c.ResponseWriter }

func (c *counting) Write(p []byte) (int, error) {
	c.site.mu.Lock()
	c.site.sent += len(p)
	c.site.mu.Unlock()
	return c.ResponseWriter.Write(p)
}

const (
	hour     = "Cache-Control: max-age=3600"
	tagOne   = `Etag: "one"`
	tagTwo   = `Etag: "two"`
	nginxTag = `Etag: "65920080-30d40"`
	lastYear = "Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT"
	longAgo  = "Last-Modified: Wed, 01 Jan 2020 00:00:00 GMT"
)

func addFields(w http.ResponseWriter, fields []string) {
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		w.Header().Add(name, value)
	}
}

// file serves content with fields like "Name: value", and heeds ranges and conditions.
func file(content string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		addFields(w, fields)
		modified, _ := http.ParseTime(w.Header().Get("Last-Modified"))
		http.ServeContent(w, r, "", modified, strings.NewReader(content))
	}
}

func status(code int, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		addFields(w, fields)
		w.WriteHeader(code)
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// cut lets script send n bytes of a body, and then calls after.
func cut(n int, script, after http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { script(&cutter{w, n, func() { after(w, r) }}, r) }
}

type cutter struct {
	http.ResponseWriter
	left  int
	after func()
}

func (c *cutter) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p[:min(len(p), c.left)])
	if c.left -= n; n < len(p) {
		_ = http.NewResponseController(c.ResponseWriter).Flush()
		c.after()
		return n, io.ErrShortWrite
	}
	return n, err
}

// goingDown sends half of the file, and fails from then on.
func goingDown(script http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Range") != "" {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		cut(size/2, script, hangUp)(w, r)
	}
}

// A rig is a site and a cache.
type rig struct {
	*site
	t     *testing.T
	cache *filecache.Cache
	log   *os.File
}

func newRig(t *testing.T, script http.HandlerFunc, opts ...filecache.Option) *rig {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	t.Cleanup(func() { log.Close() })
	return &rig{newSite(t, script), t, cachetest.Open(t, opts...), log}
}

type option func(*download.Job)

func mode(m httpcache.Mode) option { return func(j *download.Job) { j.Mode = m } }

func sumOf(content string) option {
	return func(j *download.Job) { j.Sum = new(download.Sum(sha256.Sum256([]byte(content)))) }
}

func (r *rig) header(lines ...string) option {
	return func(j *download.Job) {
		for _, line := range lines {
			must(r.t, j.Header.Add(line))
		}
	}
}

// try returns what reached an output that is no draft.
func (r *rig) try(path string, opts ...option) (string, error) {
	u, err := url.Parse(r.URL + path)
	must(r.t, err)
	out, err := os.Create(filepath.Join(r.t.TempDir(), "out"))
	must(r.t, err)
	defer out.Close()
	job := &download.Job{
		Cache: r.cache, Logger: slog.New(slog.NewTextHandler(r.log, nil)), URL: u, TTL: httpcache.FromHeaders, Timeout: time.Minute, Out: out,
		Note: func(s string) { r.t.Log(s) },
		Copy: func(dst *os.File, src io.Reader, _ int64) error {
			_, err := io.Copy(dst, src)
			return err
		},
	}
	for _, opt := range opts {
		opt(job)
	}
	runErr := job.Run(r.t.Context())
	got, err := os.ReadFile(out.Name())
	must(r.t, err)
	return string(got), runErr
}

// want checks the file, and how many bytes were sent since the last check.
func (r *rig) want(path, content string, wantSent int, opts ...option) []*http.Request {
	r.t.Helper()
	got, err := r.try(path, opts...)
	requests, sent := r.take()
	if err != nil || got != content || sent != wantSent {
		r.t.Errorf("%s: %d bytes (right: %t) with %d sent, want %d sent: %v", path, len(got), got == content, sent, wantSent, err)
	}
	return requests
}

func (r *rig) wantError(path, text string, opts ...option) {
	r.t.Helper()
	_, err := r.try(path, opts...)
	if r.take(); !strings.Contains(fmt.Sprint(err), text) {
		r.t.Fatalf("%s: got %v, want %q", path, err, text)
	}
}

// stored returns the entries whose keys start with prefix, and their size.
func (r *rig) stored(prefix string) (infos []filecache.Info, total int64) {
	for info, err := range r.cache.Entries(filecache.Query{Prefix: prefix}) {
		must(r.t, err)
		infos, total = append(infos, info), total+info.Size
	}
	return infos, total
}

func (r *rig) wantStored(prefix string, want int64) {
	r.t.Helper()
	if _, got := r.stored(prefix); got != want {
		r.t.Errorf("%d bytes are stored under %q, want %d", got, prefix, want)
	}
}

// wantNowhere checks the log and every file of the cache.
func (r *rig) wantNowhere(secrets ...string) {
	r.t.Helper()
	for _, root := range []string{r.cache.Dir(), r.log.Name()} {
		must(r.t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			data, _ := os.ReadFile(path) // A directory has none.
			if slices.ContainsFunc(secrets, func(s string) bool { return bytes.Contains(data, []byte(s)) }) {
				r.t.Errorf("a secret is in %s", path)
			}
			return err
		}))
	}
}
