package httpcache_test

import (
	"bufio"
	"compress/gzip"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

func keeping(ttl time.Duration, script http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		httpcache.Keep(req, ttl)
		script(w, req)
	}
}

func TestKeep(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryHandlerRig(t, keeping(5*time.Minute, with(200, hour)), httpcache.WithTTL(time.Minute))
		r.wantLifetime("/", 5*time.Minute)
		r.set(keeping(httpcache.NoStore, with(200, hour)))
		r.wantLifetime("/never", 0)
		r.set(keeping(time.Minute, with(500)))
		r.wantLifetime("/error", 0)
		r.set(keeping(time.Minute, with(404)))
		r.wantLifetime("/missing", time.Minute)
	})
}

func TestKeepAndTagReachEveryHandlerOfThePage(t *testing.T) {
	t.Parallel()
	r := newRig(t, keeping(httpcache.NoStore, with(200)))
	pages := httpcache.Handler(r.cache, httpcache.Handler(r.cache, r.origin), httpcache.WithTTL(time.Hour))
	r.serving(pages).do("/")
	r.wantEntries(0)

	r.set(func(_ http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/part" {
			httpcache.Keep(req, httpcache.NoStore)
			return
		}
		httpcache.Tag(req, "tag")
		pages.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(req.Context(), http.MethodGet, "/part", nil))
	})
	r.do("/")
	r.wantEntries(1)
	must(t, httpcache.InvalidateTag(t.Context(), r.cache, "tag"))
	r.wantEntries(0)
}

func TestPersonalPagesAreNotShared(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]httpcache.Option{nil, {httpcache.WithDefaultTTL(time.Hour)}, {httpcache.WithTTL(time.Hour)}} {
		r := handlerRig(t, nil, append(opts, httpcache.WithCredentials("X-User"))...)
		for _, c := range []struct{ request, response []string }{
			{nil, []string{"Cache-Control: private, max-age=60"}},
			{nil, []string{"cache-control: private"}},
			{nil, []string{"Cache-Control: no-store"}},
			{nil, []string{hour, "Set-Cookie: id=alices-secret"}},
			{nil, []string{"set-cookie: id=alices-secret"}},
			{[]string{"Cookie: id=alices-secret"}, nil},
			{[]string{"Cookie: id=alices-secret"}, []string{hour}},
			{[]string{"Authorization: alices-secret"}, []string{hour, `ETag: "a"`}},
			{[]string{"X-User: alices-secret"}, []string{hour}},
		} {
			for _, script := range []http.HandlerFunc{with(200, c.response...), keeping(time.Hour, with(200, c.response...))} {
				r.set(script)
				r.do("/", c.request...)
				r.do("/?access_token=alices-secret")
				r.wantEntries(0)
			}
		}
		r.wantNowhere("alices-secret")
	}
}

func TestClientCertificateIsACredential(t *testing.T) {
	t.Parallel()
	r := newRig(t, with(200, hour))
	req := httptest.NewRequest(http.MethodGet, "/", nil)
	req.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{{}}}
	httpcache.Handler(r.cache, r.origin).ServeHTTP(httptest.NewRecorder(), req)
	r.wantEntries(0)
}

func TestPublicPageIsSharedWithoutItsCookie(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, with(200, "Cache-Control: public, max-age=3600", "Set-Cookie: id=alices-secret"))
	r.do("/", "Cookie: old=1").has("Set-Cookie", "alices-secret")
	r.do("/").is(200, "1").has("Set-Cookie", "")

	r.set(validating("body", "Cache-Control: public, max-age=3600", "Set-Cookie: id=alices-secret"))
	r.do("/validated")
	r.do("/validated").is(200, "body").has("Set-Cookie", "alices-secret")
	r.do("/validated").via("hit").has("Set-Cookie", "")
	r.wantNowhere("alices-secret")
}

func TestTokenInTheQuerySelectsThePage(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, func(w http.ResponseWriter, req *http.Request) {
		with(200, "Cache-Control: public, max-age=3600", "Link: </next?"+req.URL.RawQuery+">")(w, req)
	})
	for range 2 {
		r.do("/me?access_token=alices-secret").is(200, "1").has("Link", "alices-secret")
		r.do("/me?access_token=bobs-secret").is(200, "2").has("Link", "bobs-secret")
	}
	must(t, httpcache.InvalidatePage(r.cache, r.url+"/me?access_token=any"))
	r.do("/me?access_token=bobs-secret").is(200, "3")

	pages := httpcache.Handler(r.cache, r.origin)
	r.serving(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		req.URL.RawQuery = "api_key=" + req.Header.Get("X-Name") + "s-secret"
		pages.ServeHTTP(w, req)
	}))
	for range 2 {
		r.do("/rewritten", "X-Name: alice").is(200, "4").has("Link", "alices-secret")
		r.do("/rewritten", "X-Name: bob").is(200, "5").has("Link", "bobs-secret")
	}
	r.wantNowhere("alices-secret", "bobs-secret")
}

func TestPageThatHandsOutATokenIsNotStored(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, nil, httpcache.WithTTL(time.Hour), httpcache.WithCredentials("X-Session"))
	for _, name := range []string{"X-Auth-Token", "Authorization", "x-session"} {
		r.set(with(200, "Cache-Control: public", name+": alices-secret"))
		r.do("/").has(name, "alices-secret")
		r.wantEntries(0)
	}
	r.set(with(200, "Proxy-Authorization: alices-secret")) // which is never stored
	r.do("/").via("stored")
	r.wantNowhere("alices-secret")
}

func TestSignedInUserGetsNoAnonymousPage(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, with(200), httpcache.WithDefaultTTL(time.Hour), httpcache.WithDownstreamHeaders())
	r.do("/").is(200, "1")
	r.do("/", "Cookie: id=alice").is(200, "2").has("Cache-Control", "")
	r.do("/").is(200, "1")
	r.set(with(200, "Cache-Control: public"))
	r.do("/public").has("Vary", "")
	r.do("/public", "Cookie: id=alice").is(200, "3")
}

func TestHandlersFurtherOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, with(200, hour, "Vary: Accept"))
	pages := httpcache.Handler(r.cache, r.origin)
	var id atomic.Int64
	r.serving(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("X-Request-Id", strconv.FormatInt(id.Add(1), 10))
		w.Header().Set("Vary", "Origin")
		if user := req.Header.Get("X-Sign-In"); user != "" {
			w.Header().Set("Set-Cookie", "id="+user)
		}
		req.URL.Path = "/" + req.Header.Get("X-Language")
		pages.ServeHTTP(w, req)
	}))
	r.do("/a").is(200, "1")
	if hit := r.do("/a", "X-Sign-In: bob").is(200, "1").has("X-Request-Id", "2").has("Set-Cookie", "bob"); len(hit.header["Vary"]) != 2 {
		t.Errorf("Vary is %q", hit.header["Vary"])
	}
	r.do("/a").has("Set-Cookie", "")
	r.do("/b").is(200, "2")
	r.do("/a", "X-Language: de").is(200, "3")
	must(t, httpcache.InvalidatePage(r.cache, r.url+"/a"))
	r.do("/a", "X-Language: de").is(200, "4")

	otherHost := r.request("/b")
	otherHost.Host = "other.example"
	r.send(otherHost).is(200, "5")
}

func TestCompressionFurtherOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, with(200, hour))
	pages := httpcache.Handler(r.cache, r.origin)
	r.serving(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Accept-Encoding") == "gzip" {
			w.Header().Set("Content-Encoding", "gzip")
			z := gzip.NewWriter(w)
			defer z.Close()
			w = compressing{w, z}
		}
		pages.ServeHTTP(w, req)
	}))
	r.do("/").is(200, "1")
	r.do("/").is(200, "1")
	r.do("/", "Accept-Encoding: identity").is(200, "1").has("Content-Encoding", "")
}

type compressing struct {
	http.ResponseWriter
	z *gzip.Writer
}

func (c compressing) Write(p []byte) (int, error) { return c.z.Write(p) }

func TestUntypedPageKeepsItsType(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"text <html>", "text <html>" + large} {
		r := handlerRig(t, sending(body, hour))
		r.do("/").has("Content-Type", "text/plain")
		r.do("/", "Range: bytes=5-10").is(206, "<html>").has("Content-Type", "text/plain")
		r.do("HEAD /").via("hit").has("Content-Type", "text/plain")
		r.set(func(w http.ResponseWriter, req *http.Request) {
			w.Header()["Content-Type"] = nil
			sending(body, hour)(w, req)
		})
		r.do("/unsniffed").has("Content-Type", "")
		r.do("/unsniffed").via("hit").has("Content-Type", "")
	}
}

func TestOddTargetsHaveKeysOfTheirOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t, with(200, hour))
	pages := httpcache.Handler(r.cache, r.origin)
	for _, c := range [][2]string{
		{"example.com", "/a"}, {"example.co", "x:m/a"}, {"example.com:80", "/a"},
		{"example.com", "/a?b"}, {"example.com", "/a%3Fb"}, {"example.com", "//a"},
	} {
		req := httptest.NewRequest(http.MethodGet, c[1], nil)
		req.Host = c[0]
		pages.ServeHTTP(httptest.NewRecorder(), req)
	}
	r.wantEntries(6)
}

func TestDownstreamHeadersAndConditions(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		now := func(offset time.Duration) string { return time.Now().Add(offset).UTC().Format(http.TimeFormat) }
		rendered, expires := now(0), now(5*time.Minute)
		r := memoryHandlerRig(t, keeping(5*time.Minute, with(200)), httpcache.WithDownstreamHeaders())
		for range 2 {
			r.do("/").is(200, "1").has("Cache-Control", "max-age=300").has("Expires", expires).
				has("Last-Modified", rendered).has("Vary", "Cookie")
			time.Sleep(time.Minute)
		}
		r.do("/", "If-Modified-Since: "+rendered).is(304, "").has("Age", "120")
		r.do("/", "If-Modified-Since: "+now(-time.Hour)).is(200, "1")

		r.set(with(200, "Cache-Control: max-age=7"))
		r.do("/own").has("Expires", "").has("Last-Modified", now(0))

		// A conditional miss stores the page too.
		r.set(func(w http.ResponseWriter, req *http.Request) {
			addFields(w.Header(), []string{hour, `Etag: "a"`})
			http.ServeContent(w, req, "", time.Time{}, strings.NewReader("body"))
		})
		r.do("/tagged", `If-None-Match: "a"`).is(304, "").has("Content-Length", "")
		r.do("/tagged").is(200, "body").via("hit")
	})
}

func TestInvalidatingPages(t *testing.T) {
	t.Parallel()
	script := func(w http.ResponseWriter, req *http.Request) {
		httpcache.Tag(req, "all", req.URL.Path)
		with(200, hour, "Vary: Accept")(w, req)
	}
	r := handlerRig(t, script, httpcache.WithSortedQuery())
	must(t, r.cache.Set("not a page", nil, filecache.Tags("all")))
	want := func(a, b string) {
		t.Helper()
		for _, accept := range []string{"Accept: x", "Accept: y"} {
			r.do("/a?x&y", accept).via(a)
			r.do("/b", accept).via(b)
		}
	}
	want("miss", "miss")
	must(t, httpcache.InvalidatePage(r.cache, strings.TrimPrefix(r.url, "http://")+"/a?y&x", httpcache.WithSortedQuery()))
	want("miss", "hit")
	must(t, httpcache.InvalidateTag(t.Context(), r.cache, "/b"))
	want("hit", "miss")
	must(t, httpcache.InvalidateTag(t.Context(), r.cache, "all"))
	want("miss", "miss")
	_, err := r.cache.Stat("not a page")
	must(t, err)
	if httpcache.InvalidatePage(r.cache, "/a") == nil || httpcache.InvalidateTag(t.Context(), r.cache, "") == nil {
		t.Error("a path alone or an empty tag was accepted")
	}

	r.set(func(w http.ResponseWriter, req *http.Request) {
		if err := httpcache.InvalidateTag(req.Context(), r.cache, "/overtaken"); err != nil {
			t.Error(err)
		}
		script(w, req)
	})
	for path, via := range map[string]string{"/overtaken": "miss", "/unaffected": "hit"} {
		r.do(path)
		r.do(path).via(via)
	}
}

func TestTagsSurviveRevalidation(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"small", large} {
		r := handlerRig(t, func(w http.ResponseWriter, req *http.Request) {
			if req.Header.Get("If-None-Match") == "" {
				httpcache.Tag(req, "tag")
			}
			validating(body, hour)(w, req)
		})
		r.do("/")
		r.do("/").via("304")
		must(t, httpcache.InvalidateTag(t.Context(), r.cache, "tag"))
		r.wantEntries(0)
	}
}

func TestEventStreamPassesThrough(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, func(w http.ResponseWriter, req *http.Request) {
		if err := http.NewResponseController(w).SetWriteDeadline(time.Time{}); err != nil {
			t.Error(err)
		}
		sending("data: 1\n", "Content-Type: text/event-stream")(w, req)
		flush(w)
		<-req.Context().Done()
	}, httpcache.WithTTL(time.Hour))
	for _, accept := range []string{"*/*", "*/*", "text/event-stream"} {
		resp, err := r.client.Do(r.request("/", "Accept: "+accept))
		must(t, err)
		defer resp.Body.Close()
		if line, err := bufio.NewReader(resp.Body).ReadString('\n'); line != "data: 1\n" || strings.Contains(resp.Header.Get("Cache-Status"), "stored") {
			t.Errorf("got %q, %v, %v", line, err, resp.Header)
		}
	}
	r.wantRequests(3)
}

func TestCloseNotify(t *testing.T) {
	t.Parallel()
	notified := make(chan struct{})
	r := handlerRig(t, nil)
	r.serving(httpcache.Handler(r.cache, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		gone := w.(interface{ CloseNotify() <-chan bool }).CloseNotify()
		flush(w)
		<-gone
		close(notified)
	})))
	resp, err := r.client.Do(r.request("/"))
	must(t, err)
	resp.Body.Close()
	<-notified
}

func TestUpgradePassesThrough(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	r.serving(httpcache.Handler(r.cache, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Upgrade") == "" {
			w.WriteHeader(http.StatusOK)
			return
		}
		conn, buffered, err := w.(http.Hijacker).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
		line, _ := buffered.ReadString('\n')
		fmt.Fprint(conn, line)
	}), httpcache.WithTTL(time.Hour)))
	r.do("/").is(200, "").via("stored")

	// Through a Transport as well, which must leave the body writable.
	resp, err := r.reconfigured(httpcache.WithTTL(time.Hour)).client.Do(r.request("/", "Connection: Upgrade", "Upgrade: echo"))
	must(t, err)
	defer resp.Body.Close()
	fmt.Fprint(resp.Body.(io.Writer), "ping\n")
	if echo, err := io.ReadAll(resp.Body); string(echo) != "ping\n" {
		t.Errorf("got %q, %v", echo, err)
	}
}

func TestFlushedPageOverHTTP2(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	server := httptest.NewUnstartedServer(httpcache.Handler(r.cache, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		sending(req.Proto, hour)(w, req)
		w.(http.Flusher).Flush()
	})))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	r.url, r.client = server.URL, server.Client()
	r.do("/").is(200, "HTTP/2.0").via("stored")
	r.do("/").is(200, "HTTP/2.0").via("hit")
}

func TestEarlyHintsPassThrough(t *testing.T) {
	t.Parallel()
	r := handlerRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		with(200, hour)(w, req)
	})
	r.do("/").is(200, "1")
	r.do("/").is(200, "1")
}
