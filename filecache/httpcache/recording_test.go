package httpcache_test

import (
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func (r *rig) wantNoRecording(req *http.Request, named string) {
	r.t.Helper()
	if _, err := r.try(req); !errors.Is(err, httpcache.ErrNotRecorded) || !strings.Contains(errors.Unwrap(err).Error(), named) {
		r.t.Errorf("got %v, want ErrNotRecorded naming %s", err, named)
	}
}

func TestRecordAndPlayBack(t *testing.T) {
	t.Parallel()
	recorder := transportRig(t, with(503, "Cache-Control: no-store", "Set-Cookie: a=b", "Vary: Accept"), httpcache.WithMode(httpcache.Record))
	player := recorder.reconfigured(httpcache.WithMode(httpcache.Playback))
	requests := [][]string{{"/"}, {"/", "Accept: text/csv"}, {"/", "Range: bytes=0-"}, {"POST / a"}, {"POST / b"}, {"PUT / a"}, {"DELETE /"}}
	for _, req := range requests {
		recorder.do(req[0], req[1:]...).via("stored")
	}
	recorder.do("HEAD /")
	for i, req := range requests {
		player.do(req[0], req[1:]...).is(503, strconv.Itoa(i+1)).has("Set-Cookie", "a=b").via("fcache; hit; detail=playback")
	}
	player.do("HEAD /").is(503, "").has("Content-Length", "1")
	player.wantNoRecording(player.request("POST / c"), "POST "+player.url+"/ with the body")
	player.wantNoRecording(player.request("/other"), "GET "+player.url+"/other")
	player.wantNoRecording(player.request("/", "Cookie: a=b"), "credentials")
	player.wantRequests(8)

	recorder.do("/").is(503, "9")
	either := recorder.reconfigured(httpcache.WithMode(httpcache.PlaybackOrRecord))
	either.do("/").is(503, "9")
	either.do("/new").is(503, "10")
	either.do("/new").is(503, "10")
	recorder.reconfigured().do("/new").is(503, "11")
}

// Version control keeps neither empty directories nor modes.
func TestPlaybackFromACheckout(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(200, "Vary: Accept"), httpcache.WithMode(httpcache.Record))
	r.do("/")
	checkout := t.TempDir()
	must(t, os.CopyFS(filepath.Join(checkout, "data"), os.DirFS(filepath.Join(r.cache.Dir(), "data"))))
	settings, err := os.ReadFile(filepath.Join(r.cache.Dir(), "fcache.conf"))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(checkout, "fcache.conf"), settings, 0o644))

	for _, opts := range [][]filecache.Option{{filecache.WithReadOnly()}, nil} {
		r.cache, err = filecache.Open(checkout, opts...)
		must(t, err)
		either := r.reconfigured(httpcache.WithMode(httpcache.PlaybackOrRecord))
		either.do("/").is(200, "1")
		if either.do("/new"); opts == nil {
			either.do("/new").via("hit")
		}
		must(t, r.cache.Close())
	}
	report, err := fsck.Run(t.Context(), checkout, fsck.Options{Verify: true})
	if delete(report.Counts, fsck.WrongMode); err != nil || !report.Clean() {
		t.Errorf("fsck found more than git's modes: %v, %v", report.Counts, err)
	}
	cachetest.Check(t, checkout)
}

func TestPlaybackFallsBackOnTheCache(t *testing.T) {
	t.Parallel()
	r := transportRig(t, validating("body"))
	r.do("/")
	r.reconfigured(httpcache.WithMode(httpcache.Playback)).do("/").is(200, "body").via("hit; ttl=-")
	r.wantRequests(1)
}

func TestRecordingNeedsNoReader(t *testing.T) {
	t.Parallel()
	r := transportRig(t, sending(large), httpcache.WithMode(httpcache.PlaybackOrRecord))
	resp, err := r.client.Do(r.request("/"))
	must(t, err)
	resp.Body.Close()
	r.do("/").is(200, large).via("hit")
}

func TestRequestBodies(t *testing.T) {
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		n, _ := io.Copy(io.Discard, req.Body)
		w.Header().Set("X-Length", strconv.FormatInt(n, 10))
	}, httpcache.WithMode(httpcache.PlaybackOrRecord))
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	for _, body := range []string{"short", strings.Repeat(large, 17) + "a", strings.Repeat(large, 17) + "b"} {
		for _, via := range []string{"miss", "hit"} {
			req := r.request("POST / " + body)
			req.GetBody = nil
			r.send(req).has("X-Length", strconv.Itoa(len(body))).via(via)
		}
		r.do("POST / " + body).via("hit")
	}
	if left, _ := os.ReadDir(temp); len(left) > 1 { // net/http may still be closing the last
		t.Errorf("temporary files stay: %v", left)
	}

	upload := func(value string) reply {
		var body strings.Builder
		form := multipart.NewWriter(&body)
		must(t, errors.Join(form.WriteField("name", value), form.Close()))
		return r.do("POST / "+body.String(), "Content-Type: "+form.FormDataContentType())
	}
	upload("a").via("miss")
	upload("b").via("miss")
	upload("a").via("hit")
}

func TestModePrecedence(t *testing.T) {
	r := transportRig(t, with(200, hour), httpcache.WithMode(httpcache.Passthrough))
	r.do("/").via("fwd=bypass")
	r.wantEntries(0)

	t.Setenv("FCACHE_HTTP_MODE", "Playback")
	r = r.reconfigured(httpcache.WithMode(httpcache.Record))
	r.wantNoRecording(r.request("/"), "FCACHE_HTTP_MODE=playback-or-record")
	r.send(r.request("/").WithContext(httpcache.ContextWithMode(t.Context(), httpcache.Record))).is(200, "2")
	r.do("/").is(200, "2")

	t.Setenv("FCACHE_HTTP_MODE", "playbak")
	if _, err := r.reconfigured().try(r.request("/new")); err == nil || !strings.Contains(err.Error(), `unknown mode "playbak"`) {
		t.Errorf("got %v", err)
	}
	r.wantRequests(2)
}

func TestModeText(t *testing.T) {
	for mode := range httpcache.PlaybackOrRecord + 1 {
		var back httpcache.Mode
		text, err := mode.MarshalText()
		if err != nil || back.UnmarshalText(text) != nil || back != mode {
			t.Errorf("%v came back as %v, %v", mode, back, err)
		}
	}
	if _, err := httpcache.Mode(9).MarshalText(); err == nil {
		t.Error("Mode(9) has a name")
	}
}

func TestFilesStandInForTheOrigin(t *testing.T) {
	t.Parallel()
	files := fstest.MapFS{}
	for _, name := range []string{"index.html", "a.json", "a.json@page=2", "b.txt", "127.0.0.1/b.txt", "dir/index.html"} {
		files[name] = &fstest.MapFile{Data: []byte(name)}
	}
	r := transportRig(t, nil, httpcache.WithFiles(files))
	for path, name := range map[string]string{
		"/": "index.html", "/a.json?page=1": "a.json", "/a.json?page=2": "a.json@page=2",
		"/b.txt": "127.0.0.1/b.txt", "/dir": "dir/index.html", "/%2e%2e/../a.json": "a.json",
	} {
		r.do(path).is(200, name)
	}
	r.do("POST /a.json?page=2 body").has("Content-Type", "application/json")
	r.do("/missing").is(404, "")
	r.wantEntries(0)

	player := r.reconfigured(httpcache.WithFiles(files), httpcache.WithMode(httpcache.Playback))
	player.do("/a.json").is(200, "a.json")
	player.wantNoRecording(player.request("/missing"), "/missing")
	r.wantRequests(0)
}
