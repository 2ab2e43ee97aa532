package download_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var signings atomic.Int64

// signing redirects /release to link, in which # is a new signature each time.
// It refuses a link that it has not given out.
func signing(link string, script http.HandlerFunc, fields ...string) http.HandlerFunc {
	var given sync.Map
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/release" {
			signed := strings.ReplaceAll(link, "#", fmt.Sprintf("%020d", signings.Add(1)))
			given.Store(signed, true)
			status(http.StatusFound, append(fields, "Location: "+signed)...)(w, r)
		} else if _, ok := given.Load(r.RequestURI); ok {
			script(w, r)
		} else {
			w.WriteHeader(http.StatusForbidden)
		}
	}
}

func TestSignedLinkIsDownloadedOnce(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ link, validator, control string }{
		{"/blob?#", tagOne, "no-cache"},
		{"/blob?id=7&sig=#&access_token=#", tagOne, "no-store"},
		{"/blob?sig=#", lastYear, "private"},
		{"/#/blob.tar.gz", tagOne, "max-age=0"},
		{"/download/#", tagOne, "no-cache"},
		{"/blob?dl=1&token=#&verify=#", tagOne, "no-cache"},
		{"/blob?Expires=#&Signature=#", nginxTag, "no-cache"},
	} {
		t.Run(c.link, func(t *testing.T) {
			control := "Cache-Control: " + c.control
			r := newRig(t, signing(c.link, goingDown(file(one, hour, c.validator)), control))
			r.wantError("/release", "broke off")
			r.set(signing(c.link, file(one, hour, c.validator), control))
			r.want("/release", one, size/2)
			r.want("/release", one, 0)
			r.want("/release", one, 0)
			r.wantStored("", size)

			r.set(signing(c.link, file(two, hour, tagTwo), control))
			r.want("/release", two, size)
			r.wantStored("", size)
			r.set(hangUp)
			r.want("/release", two, 0, mode(httpcache.Playback))
			r.want("/release", two, 0, sumOf(two))
		})
	}
}

// wantTwoFiles checks that nothing of file one, whole or in part, is taken for file two.
func wantTwoFiles(t *testing.T, first string, fileOne http.HandlerFunc, then string, fileTwo http.HandlerFunc) {
	t.Helper()
	r := newRig(t, signing(first, fileOne))
	r.want("/release", one, size)
	r.set(signing(then, fileTwo))
	r.want("/release", two, size)

	r = newRig(t, signing(first, goingDown(fileOne)))
	r.wantError("/release", "broke off")
	r.set(signing(then, fileTwo))
	r.want("/release", two, size)
}

func TestLinkToAnotherFileIsNotTakenForTheSame(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ first, then, firstField, thenField string }{
		"another name":      {"/a.bin?#", "/b.bin?#", tagOne, tagOne},
		"another directory": {"/v1/a.bin?#", "/v2/a.bin?#", tagOne, tagOne},
		"another version":   {"/get?version=1&s=#", "/get?version=2&s=#", tagOne, tagOne},
		"token, only dates": {"/#/a.bin", "/#/a.bin", lastYear, lastYear},
		"an older file":     {"/a.bin?sig=#", "/a.bin?sig=#", lastYear, longAgo},
		"another parameter": {"/get?release=1", "/get?release=2", tagOne, tagOne},
		"no signature":      {"/doc?policy=a&st=CA", "/doc?policy=b&st=NY", lastYear, lastYear},
		"no token's name":   {"/doc?design=a", "/doc?design=b", tagOne, tagOne},
		"a time as the tag": {"/#/a.bin", "/#/a.bin", `Etag: "80b1c2d3e4f5d61:0"`, `Etag: "80b1c2d3e4f5d61:0"`},
		"a dated directory": {"/release-2026-12-01/a.bin", "/release-2026-12-02/a.bin", tagOne, tagOne},
		"query, only dates": {"/get?commit=#", "/get?commit=#", lastYear, lastYear},
		"time and size":     {"/#/a.bin", "/#/a.bin", nginxTag, nginxTag},
		"no validator":      {"/a.bin?#", "/a.bin?#", "X: y", "X: y"},
	} {
		t.Run(name, func(t *testing.T) {
			wantTwoFiles(t, c.first, file(one, hour, c.firstField), c.then, file(two, hour, c.thenField))
		})
	}
	r := newRig(t, signing("/blob?#", file(one, hour, tagOne)))
	r.want("/release?of=one", one, size)
	r.set(signing("/blob?#", file(two, hour, tagOne)))
	r.want("/release?of=two", two, size)
}

func TestTagMadeOfTheTimeDoesNotJoinTwoLinks(t *testing.T) {
	t.Parallel()
	for form, tag := range map[string]string{ // The time is that of lastYear.
		"nanoseconds in base 36": "cy2xeoje86j94abk",
		"nanoseconds in hex":     "17a6101708c0cd15-30D40",
		"milliseconds":           "200000_1704067200123",
		"seconds in hex":         "7a1:30d40:65920080:0",
	} {
		t.Run(form, func(t *testing.T) {
			field := `Etag: "` + tag + `"`
			wantTwoFiles(t, "/#/a.bin", file(one, hour, field, lastYear), "/#/a.bin", file(two, hour, field, lastYear))
		})
	}
	r := newRig(t, signing("/#/a.bin", file(one, hour, tagOne, lastYear)))
	r.want("/release", one, size)
	r.want("/release", one, 0)
}

func TestNewLinkIsConfirmedInAReadOnlyCache(t *testing.T) {
	t.Parallel()
	r := newRig(t, signing("/blob?#", file(one, hour, tagOne)))
	r.want("/release", one, size)
	r.cache = cachetest.OpenDir(t, r.cache.Dir(), filecache.WithReadOnly())
	r.want("/release", one, 0)
	r.set(signing("/blob?#", file(two, hour, tagTwo)))
	r.want("/release", two, size)
}

func TestSameLinkNeedsNoConfirming(t *testing.T) {
	t.Parallel()
	r := newRig(t, signing("/blob?dl=1", file(one, hour)))
	r.want("/release", one, size)
	if requests := r.want("/release", one, 0); len(requests) != 1 {
		t.Errorf("%d requests, want only that for the redirect", len(requests))
	}
}

func TestStoredRedirectToALinkThatHasRunOut(t *testing.T) {
	t.Parallel()
	r := newRig(t, signing("/blob?#", file(one, tagOne), hour))
	r.want("/release", one, size)
	r.set(signing("/blob?#", file(one, tagOne), hour))
	r.want("/release", one, 0)
}

func TestSignedURLOnTheCommandLine(t *testing.T) {
	t.Parallel()
	r := newRig(t, file(one, hour, tagOne))
	r.want("/a?X-Amz-Date=1&X-Amz-Signature=first-secret", one, size)
	requests := r.want("/a?X-Amz-Date=2&X-Amz-Signature=second-secret", one, 0)
	if len(requests) != 1 || requests[0].URL.RawQuery != "X-Amz-Date=2&X-Amz-Signature=second-secret" {
		t.Errorf("the server was asked %v", requests)
	}
	r.wantNowhere("first-secret", "second-secret")
	r.want("/a?page=2&X-Amz-Signature=3", one, size)
	r.want("/a?expires=1", one, size)
	r.want("/a?expires=2", one, size)
}

func TestWhatALibraryStoredOrRecordedBehindALinkIsFound(t *testing.T) {
	t.Parallel()
	for stored, asked := range map[httpcache.Mode]httpcache.Mode{httpcache.Caching: httpcache.Caching, httpcache.Record: httpcache.Playback} {
		r := newRig(t, signing("/blob?#", file(one, hour), hour))
		r.libraryGet("/release", httpcache.WithMode(stored))
		r.set(hangUp)
		r.want("/release", one, 0, mode(asked))
	}
}
