package httpcache_test

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
)

// paths is a script that picks another by the request's path. Others are a 404.
func paths(scripts map[string]http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		if script := scripts[req.URL.Path]; script != nil {
			script(w, req)
			return
		}
		http.NotFound(w, req)
	}
}

// following is reconfigured, with a client that follows redirects.
func (r *rig) following(opts ...httpcache.Option) *rig {
	other := r.reconfigured(opts...)
	other.client.CheckRedirect = nil
	return other
}

var (
	staleForever = httpcache.WithStaleIfError(httpcache.Forever)
	playback     = httpcache.WithMode(httpcache.Playback)
)

func TestRedirectsAreThereOffline(t *testing.T) {
	t.Parallel()
	for _, status := range []int{301, 302, 303, 307, 308} {
		for _, control := range []string{"", "no-cache", "private, max-age=0, must-revalidate", "no-store"} {
			r := transportRig(t, paths(map[string]http.HandlerFunc{
				"/a":   with(status, "Location: b", "Cache-Control: "+control, "Set-Cookie: secret=crumb"),
				"/b":   with(302, "Location: /doc", "Vary: Accept"),
				"/doc": sending("doc", hour),
			}))
			stale := r.following(staleForever)
			stale.do("/a").is(200, "doc")
			stale.do("/a").is(200, "doc")
			r.wantRequests(5) // Online, each redirect is asked for each time.
			r.set(hangUp)
			stale.do("/a").is(200, "doc")
			r.following(playback).do("/a").is(200, "doc")
			if _, err := r.following().try(r.request("/a", "Cache-Control: max-stale=0")); err == nil {
				t.Errorf("%d %s: a stale redirect was used unasked", status, control)
			}
			if control == "no-store" {
				r.wantNowhere("crumb")
			}
		}
	}
}

func TestWhichRedirectsAreKeptByDefault(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(302, "Location: /doc", "Cache-Control: no-store"))
	r.do("/")
	r.set(with(302, "Location: /doc"))
	r.do("/", "Cache-Control: no-store")
	r.reconfigured(httpcache.WithDefaultTTL(httpcache.NoStore)).do("/")
	r.wantEntries(0)
	r.do("/")
	r.do("/", "Cache-Control: max-stale").is(302, "5")
	r.reconfigured(playback).do("/").is(302, "").has("Location", "/doc")
	r.set(with(200, "Cache-Control: no-store"))
	r.do("/")
	r.wantEntries(0)
}

func TestRedirectLastsAsLongAsItsTarget(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, paths(map[string]http.HandlerFunc{
			"/a": with(302, "Location: /b", "Cache-Control: max-age=1"), "/b": with(302, "Location: /doc"), "/doc": validating("doc"),
		}))
		r.client.CheckRedirect = nil
		r.do("/a")
		time.Sleep(1000 * time.Hour)
		r.following(playback).do("/a").is(200, "doc")
	})
}

// signing is a site whose /a leads by /b to a link that is good until version changes.
func signing(version *atomic.Int64, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		link := fmt.Sprint("/doc/", version.Load())
		paths(map[string]http.HandlerFunc{
			"/a": with(301, append(fields, "Location: /b")...),
			"/b": with(302, append(fields, "Location: "+link)...),
			link: sending(link, "Cache-Control: no-cache"),
		})(w, req)
	}
}

func TestStoredRedirectToAFailureIsAskedForAgain(t *testing.T) {
	t.Parallel()
	for name, opts := range map[string][]httpcache.Option{
		"plain": nil, "stale-if-error": {staleForever}, "target never stored": {httpcache.WithTTLFor("/doc/*", httpcache.NoStore)},
	} {
		t.Run(name, func(t *testing.T) {
			var version atomic.Int64
			r := transportRig(t, signing(&version, hour)).following(opts...)
			r.client.Timeout = time.Minute // which ends each hop's context
			for range 3 {
				r.do("/a").is(200, fmt.Sprint("/doc/", version.Load()))
				version.Add(1)
			}
			r.set(paths(map[string]http.HandlerFunc{"/a": sending("here again", hour)}))
			r.do("/a").is(200, "here again")
			r.do("/a").is(200, "here again").via("hit")
		})
	}
}

func TestTargetThatStillFailsIsTheAnswer(t *testing.T) {
	t.Parallel()
	r := transportRig(t, paths(map[string]http.HandlerFunc{"/a": with(301, hour, "Location: /gone")})).following()
	r.do("/a").is(404, "404 page not found\n")
	r.wantRequests(2)
	r.do("/a").is(404, "404 page not found\n")
	r.wantRequests(4)
}

func TestStoredRedirectToAHostThatHangs(t *testing.T) {
	t.Parallel()
	other := newOrigin(sending("old", "Cache-Control: no-store"))
	r := transportRig(t, with(308, hour, "Location: "+serve(t, other).URL)).following()
	r.do("/").is(200, "old")
	other.set(func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
	r.set(sending("new"))
	r.client.Timeout = 200 * time.Millisecond
	_, _ = r.try(r.request("/")) // It has no time left to ask again.
	r.client.Timeout = 0
	r.do("/").is(200, "new")
}

func TestStoredRedirectToABodyThatBreaksOff(t *testing.T) {
	t.Parallel()
	for _, control := range []string{hour, "Cache-Control: no-store"} {
		broken := func(w http.ResponseWriter, req *http.Request) { sending("half", control, "Content-Length: 8")(w, req) }
		r := transportRig(t, paths(map[string]http.HandlerFunc{"/a": with(301, hour, "Location: /broken"), "/broken": broken})).following()
		for range 2 {
			if _, err := r.try(r.request("/a")); err == nil {
				t.Fatal("a short body gave no error")
			}
			r.set(paths(map[string]http.HandlerFunc{"/a": sending("new"), "/broken": broken}))
		}
		r.do("/a").is(200, "new")
	}
}

func TestStoredRedirectThatCannotBeFollowed(t *testing.T) {
	t.Parallel()
	for _, location := range []string{"/%zz", "gopher://localhost/"} {
		r := transportRig(t, with(301, hour, "Location: "+location)).following()
		if _, err := r.try(r.request("/")); err == nil {
			t.Fatalf("%s gave no error", location)
		}
		r.set(sending("new"))
		r.do("/").is(200, "new")
	}
}

func TestAskingAgainKeepsSecretsWithTheirHost(t *testing.T) {
	t.Parallel()
	other := newOrigin(sending("old", "Cache-Control: no-store"))
	elsewhere := strings.Replace(serve(t, other).URL, "127.0.0.1", "localhost", 1)
	r := transportRig(t, with(302, hour, "Location: "+elsewhere)).following()
	r.client.Jar, _ = cookiejar.New(nil)
	r.do("/", "Authorization: secret").is(200, "old")
	other.set(hangUp)
	r.set(paths(map[string]http.HandlerFunc{
		"/": func(w http.ResponseWriter, req *http.Request) {
			with(302, "Location: new/"+req.Header.Get("Authorization"), "Set-Cookie: session=1")(w, req)
		},
		"/new/secret": sending("new"),
	}))
	r.do("/", "Authorization: secret").is(200, "new")
	u, err := url.Parse(elsewhere)
	must(t, err)
	if cookies := r.client.Jar.Cookies(u); len(cookies) > 0 {
		t.Errorf("the other host was given %v", cookies)
	}
}

func TestReversedRedirectIsNoLoop(t *testing.T) {
	t.Parallel()
	r := transportRig(t, paths(map[string]http.HandlerFunc{"/a": with(301, hour, "Location: /b"), "/b": sending("b")})).following()
	r.do("/a").is(200, "b")
	r.set(paths(map[string]http.HandlerFunc{"/b": with(301, hour, "Location: /a"), "/a": sending("a")}))
	r.do("/a").is(200, "a")
	r.do("/b").is(200, "a")
}

func TestLastGoodTargetOutlivesANewOneThatFails(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	r := transportRig(t, signing(&version)).following(staleForever)
	r.do("/a").is(200, "/doc/0")
	version.Add(1)
	r.do("/a").is(200, "/doc/1")
	r.set(paths(map[string]http.HandlerFunc{"/a": with(301, "Location: /b"), "/b": with(302, "Location: /doc/2")}))
	r.do("/a").is(200, "/doc/1")
	r.set(hangUp)
	r.do("/a").is(200, "/doc/1")
	r.following(playback).do("/a").is(200, "/doc/1")
}
