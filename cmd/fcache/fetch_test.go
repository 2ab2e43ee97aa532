package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() { scriptCommands["origin"] = scriptOrigin }

// scriptOrigin is "origin": it starts a web server at $URL, whose bodies count
// its requests, for the rest of the script.
func scriptOrigin(ts *testscript.TestScript, _ bool, _ []string) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		switch r.URL.Path {
		case "/fresh":
			h.Set("Cache-Control", "max-age=3600")
		case "/lax":
			h.Set("Cache-Control", "max-age=0, stale-while-revalidate=3600")
		case "/moved":
			http.Redirect(w, r, "/fresh", http.StatusFound)
			return
		case "/missing":
			http.NotFound(w, r)
			return
		case "/short":
			h.Set("Cache-Control", "max-age=3600")
			h.Set("Content-Length", "1000")
		case "/echo":
			fmt.Fprintln(w, r.Header["X-Token"])
			return
		case "/stall":
			<-r.Context().Done()
		case "/hangup":
			panic(http.ErrAbortHandler)
		default:
			h.Set("Cache-Control", "no-store")
		}
		fmt.Fprintln(w, "body", requests.Add(1))
	}))
	ts.Defer(server.Close)
	ts.Setenv("URL", server.URL)
}
