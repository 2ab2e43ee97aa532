package httpcache_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/httpcache"
)

// behind puts the rig's Handler behind one that prepares each response's writer.
func (r *rig) behind(outer func(http.ResponseWriter, *http.Request) http.ResponseWriter) *rig {
	pages := httpcache.Handler(r.cache, r.origin, r.options(nil)...)
	return r.serving(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		pages.ServeHTTP(outer(w, req), req)
	}))
}

func TestOuterValuesReachNoOtherUser(t *testing.T) {
	t.Parallel()
	add := func(h http.Header, name string) { h.Add(name, "own") }
	for title, c := range map[string]struct {
		name string
		edit func(h http.Header, name string)
		bobs []string
		hit  bool
	}{
		"left alone":        {"X-User", func(http.Header, string) {}, []string{"bobs-secret"}, true},
		"replaced":          {"X-User", func(h http.Header, name string) { h.Set(name, "own") }, []string{"own"}, true},
		"repeated":          {"X-User", func(h http.Header, name string) { h.Add(name, h.Get(name)) }, []string{"bobs-secret"}, true},
		"a list added to":   {"Link", add, []string{"bobs-secret", "own"}, true},
		"added to":          {"X-User", add, []string{"bobs-secret", "own"}, false},
		"in another case":   {"x-user", add, []string{"own", "bobs-secret"}, false},
		"joined in a value": {"Link", func(h http.Header, name string) { h.Set(name, h.Get(name)+", own") }, []string{"bobs-secret, own"}, false},
	} {
		t.Run(title, func(t *testing.T) {
			r := newRig(t, nil).behind(func(w http.ResponseWriter, req *http.Request) http.ResponseWriter {
				w.Header()[c.name] = []string{req.Header.Get("X-Name") + "s-secret"}
				return w
			})
			// The second time, the edit comes with a 304 for the stored page.
			for _, path := range []string{"/rendered", "/revalidated"} {
				r.set(validating("body"))
				if path == "/revalidated" {
					r.do(path, "X-Name: carol")
				}
				r.set(func(w http.ResponseWriter, req *http.Request) {
					c.edit(w.Header(), c.name)
					if req.Header.Get("If-None-Match") != "" {
						with(304, hour)(w, req)
						return
					}
					sending("body", hour)(w, req)
				})
				r.do(path, "X-Name: alice").is(200, "body")
				got := r.do(path, "X-Name: bob").is(200, "body").header
				if !slices.Equal(got.Values(c.name), c.bobs) || strings.Contains(got.Get("Cache-Status"), "hit") != c.hit {
					t.Errorf("%s: Bob got %v", path, got)
				}
			}
			r.wantNowhere("s-secret")
			if warned := strings.Contains(r.log.String(), "one side of the cache"); warned == c.hit {
				t.Errorf("log: %s", r.log)
			}
		})
	}
}

// lateSetter sets a field at the first write, as session middleware does.
type lateSetter struct {
	http.ResponseWriter
	user string
}

func (w lateSetter) WriteHeader(status int) {
	w.Header().Set("X-User", w.user)
	w.ResponseWriter.WriteHeader(status)
}

func TestOuterValueSetAtEarlyHintsIsNotStored(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Link", "</style.css>")
		w.WriteHeader(http.StatusEarlyHints)
		with(200, hour)(w, req)
	}).behind(func(w http.ResponseWriter, req *http.Request) http.ResponseWriter {
		return lateSetter{w, req.Header.Get("X-Name")}
	})
	r.do("/", "X-Name: alices-secret")
	r.do("/", "X-Name: bob").is(200, "1").has("X-User", "bob").has("Link", "style.css")
	r.wantNowhere("alices-secret")
}

func TestHitStaysPrivateIfAnOuterHandlerSaysSo(t *testing.T) {
	t.Parallel()
	r := newRig(t, with(200)).behind(func(w http.ResponseWriter, req *http.Request) http.ResponseWriter {
		w.Header().Set("Cache-Control", req.Header.Get("X-Control"))
		return w
	})
	r.do("/", "X-Control: public, max-age=3600")
	for _, control := range []string{"private", "no-store"} {
		if got := r.do("/", "X-Control: "+control).is(200, "1").header["Cache-Control"]; !slices.Equal(got, []string{control}) {
			t.Errorf("Cache-Control is %q, want %s", got, control)
		}
	}
}

func TestOuterDefaultTypeMayBeRefined(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		with(200, hour)(w, req)
	}).behind(func(w http.ResponseWriter, _ *http.Request) http.ResponseWriter {
		w.Header().Set("Content-Type", "text/html")
		return w
	})
	r.do("/")
	r.do("/").is(200, "1").has("Content-Type", "charset")
}
