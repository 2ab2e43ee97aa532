package httpcache_test

import (
	"compress/gzip"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

func TestCredentialsAreKeptApartAndSecret(t *testing.T) {
	t.Parallel()
	field := func(prefix string) func(*http.Request, string) {
		return func(req *http.Request, secret string) { addFields(req.Header, []string{prefix + secret}) }
	}
	param := func(name string) func(*http.Request, string) {
		return func(req *http.Request, secret string) { req.URL.RawQuery = "q=1&" + name + "=" + secret }
	}
	ways := []func(*http.Request, string){
		field("Authorization: Bearer "), field("authorization: "), field("Proxy-Authorization: Bearer "),
		field("Cookie: a=1; session="), field("x-api-key: "), field("X-Mine: "), param("api_key"), param("S%69g"),
		func(req *http.Request, secret string) { req.URL.User = url.UserPassword("user", secret) },
	}
	secrets := []string{"alices-secret", "bobs-secret"}
	// The origin repeats the secret, as a renewed cookie or a link does.
	echo := func(w http.ResponseWriter, req *http.Request) {
		secret := secrets[len(req.Header.Get("X-Who"))]
		with(200, "Cache-Control: public, max-age=3600", "Set-Cookie: session="+secret, "Vary: Cookie, Authorization")(w, req)
	}
	wholeRequest := httpcache.WithKey(func(req *http.Request) string {
		var b strings.Builder
		req.Header.Del("X-Who")
		_ = req.Header.Write(&b)
		return req.URL.String() + b.String()
	})
	for _, opt := range []httpcache.Option{httpcache.WithTTL(time.Hour), httpcache.WithMode(httpcache.PlaybackOrRecord), wholeRequest} {
		r := transportRig(t, echo, opt, httpcache.WithCredentials("x-mine", "sig"))
		for range 2 {
			for i, way := range ways {
				for who, secret := range secrets {
					req := r.request("/", "X-Who: "+strings.Repeat("x", who))
					way(req, secret)
					r.send(req).is(200, strconv.Itoa(2*i+who+1)).has("Set-Cookie", "session="+secret)
				}
			}
		}
		r.wantNowhere(append(secrets, base64.StdEncoding.EncodeToString([]byte("user:"+secrets[0])))...)
		r.do("/").via("miss")
	}
}

func TestHostOverrideIsAnotherResource(t *testing.T) {
	t.Parallel()
	r := transportRig(t, with(200, hour))
	r.do("/")
	req := r.request("/")
	req.Host = "other.example"
	r.send(req).is(200, "2")
	r.send(req).is(200, "2")
	r.do("/#fragment").is(200, "1")
}

func TestNetworkFailure(t *testing.T) {
	t.Parallel()
	r := transportRig(t, validating("good"))
	r.do("/")
	r.set(hangUp)
	if _, err := r.try(r.request("/")); err == nil {
		t.Error("a stale response was used unasked")
	}
	r = r.reconfigured(httpcache.WithStaleIfError(httpcache.Forever))
	r.do("/").is(200, "good").via("stale-if-error")

	ctx, cancel := context.WithCancel(t.Context())
	r.set(func(_ http.ResponseWriter, req *http.Request) {
		cancel()
		<-req.Context().Done()
	})
	if _, err := r.try(r.request("/").WithContext(ctx)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled request gave %v", err)
	}
}

func TestCompressionAndTrailers(t *testing.T) {
	t.Parallel()
	r := transportRig(t, func(w http.ResponseWriter, req *http.Request) {
		with(200, hour, "Content-Encoding: gzip", "Trailer: X-Sum")(w, req)
		z := gzip.NewWriter(w)
		fmt.Fprint(z, "text")
		z.Close()
		w.Header().Set("X-Sum", "42")
	})
	for range 2 {
		if raw := r.do("/", "Accept-Encoding: gzip").has("Content-Encoding", "gzip"); raw.body == "text" {
			t.Error("the body was decoded for a caller who asked for gzip")
		}
	}
	for range 2 {
		resp, err := r.client.Do(r.request("/"))
		must(t, err)
		body, err := io.ReadAll(resp.Body)
		resp.Body.Close()
		if string(body) != "text" || err != nil || !resp.Uncompressed || resp.Trailer.Get("X-Sum") != "42" {
			t.Errorf("got %q, %v, %+v", body, err, resp)
		}
	}
	r.wantRequests(2)
}

func TestManagingAURL(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"small", large} {
		for _, fields := range [][]string{nil, {"Authorization: secret"}} {
			r := transportRig(t, validating("unused", hour))
			req := r.request("/", fields...)
			want := func(wantStored, wantFresh bool) {
				t.Helper()
				info, err := r.transport.Stat(req)
				described := info.StatusCode == http.StatusOK && info.Size == int64(len(body)) && info.Header.Get("ETag") == `"v1"`
				if (err == nil) != wantStored || errors.Is(err, filecache.ErrNotFound) == wantStored ||
					described != wantStored || info.Fresh != wantFresh {
					t.Errorf("Stat = %+v, %v", info, err)
				}
			}
			want(false, false)
			resp := &http.Response{Header: http.Header{"ETag": {`"v1"`}}, Body: io.NopCloser(strings.NewReader(body))}
			must(t, r.transport.Set(req, resp, time.Hour))
			want(true, true)
			r.send(req).is(200, body)
			r.wantRequests(0)

			must(t, r.transport.Expire(r.request("/")))
			want(true, false)
			r.send(req).is(200, body).via("fwd-status=304")
			want(true, true)

			must(t, r.transport.Invalidate(r.request("/")))
			want(false, false)
			r.wantEntries(0)
			must(t, errors.Join(r.transport.Invalidate(req), r.transport.Expire(req)))
			r.wantEntries(0)
		}
	}
}

func TestStatTellsAMissFromAFailure(t *testing.T) {
	t.Parallel()
	r := transportRig(t, nil)
	must(t, r.cache.Set("http "+r.url+"/", []byte("foreign")))
	if _, err := r.transport.Stat(r.request("/")); !errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("a foreign entry: %v", err)
	}
	must(t, r.cache.Close())
	if _, err := r.transport.Stat(r.request("/")); !errors.Is(err, filecache.ErrClosed) || errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("a closed cache: %v", err)
	}
}

func TestSetReportsFailure(t *testing.T) {
	t.Parallel()
	r := transportRig(t, nil)
	for want, err := range map[string]error{
		"no lifetime": r.transport.Set(r.request("/"), &http.Response{}, httpcache.FromHeaders),
		"status 304":  r.transport.Set(r.request("/"), &http.Response{StatusCode: http.StatusNotModified}, time.Hour),
		"broken":      r.transport.Set(r.request("/"), &http.Response{Body: io.NopCloser(iotest.ErrReader(errors.New("broken")))}, time.Hour),
		"metadata":    r.transport.Set(r.request("/"), &http.Response{Header: http.Header{"X": {large}}}, time.Hour),
		"no URL":      r.transport.Set(&http.Request{}, &http.Response{}, time.Hour),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r.wantEntries(0)
}

func TestOneLogLinePerRequest(t *testing.T) {
	t.Parallel()
	r := transportRig(t, validating("body", hour), httpcache.WithStaleIfError(time.Hour))
	for range 3 {
		r.do("/a?apikey=hunter22")
	}
	r.set(hangUp)
	r.do("/a?apikey=hunter22", "Cache-Control: no-cache")
	_, _ = r.try(r.request("POST /a?apikey=hunter22"))

	line := regexp.MustCompile(`(?m)^time=\S+ level=INFO msg="http request" method=\w+ url="\S+/a\?apikey=REDACTED" status=(\d+) result=(\w+) duration=\S+( error=)?.*\n`)
	got := line.ReplaceAllString(r.log.String(), "$1 $2$3;")
	if want := "200 fetched;200 revalidated;200 hit;200 stale error=;0 failed error=;"; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}
