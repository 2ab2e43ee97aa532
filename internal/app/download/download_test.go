package download_test

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/app/download"
)

// libraryGet fetches as a Go program that shares the cache would.
func (r *rig) libraryGet(path string, opts ...httpcache.Option) string {
	resp, err := httpcache.NewTransport(r.cache, opts...).Client().Get(r.URL + path)
	must(r.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(r.t, err)
	r.take()
	return string(body)
}

func gzipped(t *testing.T, text string) string {
	var b strings.Builder
	z := gzip.NewWriter(&b)
	fmt.Fprint(z, text)
	must(t, z.Close())
	return b.String()
}

func TestPublishedBytesAreSaved(t *testing.T) {
	t.Parallel()
	packed := gzipped(t, "text")
	for path, vary := range map[string]string{"/a.tar.gz": "Accept-Encoding", "/download": "Origin"} {
		r := newRig(t, file(packed, hour, tagOne, "Content-Encoding: gzip", "Vary: "+vary))
		// Neither is given what the other stored.
		before := r.libraryGet(path)
		for _, req := range r.want(path, packed, len(packed)) {
			if len(req.Header["Accept-Encoding"])+len(req.Header["Fcache-Bytes"]) > 0 {
				t.Errorf("the request had %v", req.Header)
			}
		}
		r.want(path, packed, 0)
		if after := r.libraryGet(path); before != "text" || after != "text" {
			t.Errorf("a library's client got %q and %q", before, after)
		}
	}
}

func TestCopyThatWasCompressedOnRequestIsUsed(t *testing.T) {
	t.Parallel()
	r := newRig(t, file(gzipped(t, "text"), hour, "Content-Encoding: gzip", "Vary: Accept-Encoding"))
	r.libraryGet("/a.json")
	r.want("/a.json", "text", 0)
}

func TestMatchingCopyNeedsNoNetwork(t *testing.T) {
	t.Parallel()
	for _, fields := range [][]string{nil, {tagOne, "Cache-Control: no-cache"}, {hour}} {
		r := newRig(t, file(one, fields...))
		r.want("/a", one, size, sumOf(one))
		for _, path := range []string{"/a", "/mirror"} {
			if requests := r.want(path, one, 0, sumOf(one)); len(requests) > 0 {
				t.Errorf("%v: %s was asked for", fields, path)
			}
		}
		r.set(hangUp)
		r.wantError("/a", "EOF", sumOf(one), func(j *download.Job) { j.Ask = true })
	}
}

func TestMismatchIsNeitherWrittenNorStored(t *testing.T) {
	t.Parallel()
	chunked := func(w http.ResponseWriter, _ *http.Request) {
		addFields(w, []string{hour})
		fmt.Fprint(w, one)
	}
	for _, script := range []http.HandlerFunc{file(one, hour, tagOne), chunked, file("", hour), cut(size/2, file(one, hour, tagOne), hangUp)} {
		for _, m := range []httpcache.Mode{httpcache.Caching, httpcache.Passthrough, httpcache.Record, httpcache.PlaybackOrRecord} {
			r := newRig(t, script)
			got, err := r.try("/", sumOf(two), mode(m))
			if _, mismatch := errors.AsType[*download.SumError](err); !mismatch || got != "" {
				t.Errorf("%v: got %d bytes, %v", m, len(got), err)
			}
			if infos, _ := r.stored(""); len(infos) > 0 {
				t.Errorf("%v: %s is stored", m, infos[0].Key)
			}
		}
	}
}

func TestStoredCopyWithAnotherSumIsReplaced(t *testing.T) {
	t.Parallel()
	for _, ask := range []bool{false, true} {
		r := newRig(t, file(one+"longer", hour, tagOne))
		r.want("/", one+"longer", size+6)
		r.wantError("/", "SHA-256 is", sumOf(two), mode(httpcache.Playback))
		r.set(file(two, hour, tagOne))
		r.want("/", two, size, sumOf(two), func(j *download.Job) { j.Ask, j.Draft = ask, true })
		r.want("/", two, 0)
		r.set(hangUp)
		r.wantError("/", "EOF", sumOf(one))
		r.wantStored("http ", 0)
	}
}

func TestStoredRedirectToAnOldVersionFailsNoSum(t *testing.T) {
	t.Parallel()
	r := newRig(t, signing("/v1", file(one, "Cache-Control: no-store"), hour))
	r.want("/release", one, size)
	latest := signing("/v2", file(two), hour)
	r.set(func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/v1" {
			file(one)(w, req)
		} else {
			latest(w, req)
		}
	})
	r.want("/release", two, 2*size, sumOf(two))
}

func TestHeadersStayWithTheirServer(t *testing.T) {
	t.Parallel()
	other := newSite(t, cut(size/2, file(one, hour, tagOne), hangUp))
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		location := map[string]string{"/a": "/b?api_key=query-secret", "/b": other.URL}[req.URL.Path]
		status(http.StatusFound, hour, "Location: "+location, "X-Echo: "+req.Header.Get("Job-Token"))(w, req)
	})
	secrets := []string{"Authorization: Bearer first-secret", "Job-Token: second-secret", "Cookie: id=third-secret"}
	for _, req := range r.want("/a", one, 0, sumOf(one), r.header(append(secrets, "Accept: a/b", "Host: virtual.example")...)) {
		if req.Header.Get("Job-Token") != "second-secret" || req.Header.Get("Authorization") == "" || req.Host != "virtual.example" {
			t.Errorf("the first server got %v for %s", req.Header, req.Host)
		}
	}
	requests, sent := other.take()
	for _, req := range requests {
		if strings.Contains(fmt.Sprint(req.Header), "secret") || req.Header.Get("Accept") != "a/b" || req.Host == "virtual.example" || sent != size {
			t.Errorf("the other server got %v for %s, and sent %d", req.Header, req.Host, sent)
		}
	}
	r.wantNowhere("first-secret", "second-secret", "third-secret")
}

func TestHeadersKeepResponsesApart(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		file(req.Header.Get("X-User")+req.Header.Get("Accept"), hour)(w, req)
	})
	for _, sent := range []int{3, 0} {
		r.want("/", "ann", sent, r.header("X-User: ann"))
		r.want("/", "bob", sent, r.header("x-user:bob"))
		r.want("/", "a/b", sent, r.header("Accept: a/b"))
	}
	r.want("/", "nn", 0, r.header("X-User: ann", "Range: bytes=1-"))
	r.want("/", "ann", 3, r.header("X-User: ann", "Cache-Control: no-cache"))
}

func TestBadHeaders(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"Bearer secret": "not a header field", "Bearer secret: x": "not a header field", ": secret": "not a header field",
		"Authorization: ": "has no value", "A: secret\nB: c": "line break", "Content-Length: 1": "cannot be sent", "host: secret": "twice",
	} {
		var h download.Header
		must(t, h.Add("Host: first"))
		if err := fmt.Sprint(h.Add(line)); !strings.Contains(err, want) || strings.Contains(err, "secret") {
			t.Errorf("%q: got %s, want %q", line, err, want)
		}
	}
}
