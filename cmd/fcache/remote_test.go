package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() { scriptCommands["objects"] = scriptObjects }

// scriptObjects is "objects": start an HTTP store at $STORE, which fails under $STORE/broken.
func scriptObjects(ts *testscript.TestScript, _ bool, _ []string) {
	var objects sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch object, found := objects.Load(r.URL.Path); {
		case strings.HasPrefix(r.URL.Path, "/broken"):
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.Method == http.MethodPut:
			if body, err := io.ReadAll(r.Body); err == nil {
				objects.Store(r.URL.Path, body)
			}
		case !found:
			w.WriteHeader(http.StatusNotFound)
		case r.Method == http.MethodDelete:
			objects.Delete(r.URL.Path)
		default:
			_, _ = w.Write(object.([]byte))
		}
	}))
	ts.Defer(server.Close)
	ts.Setenv("STORE", server.URL)
}
