// Command http-conformance is the cache that the script beside it tests:
// httpcache.Handler, with no options but a log, around a reverse proxy.
//
//	http-conformance CACHE_DIR LISTEN_ADDRESS ORIGIN_URL
package main

import (
	"log"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: http-conformance CACHE_DIR LISTEN_ADDRESS ORIGIN_URL")
	}
	origin, err := url.Parse(os.Args[3])
	if err != nil {
		log.Fatal(err)
	}
	cache, err := filecache.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(origin)
	// Some tests send more than their Content-Length, which would spoil the
	// next request on that connection.
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	pages := httpcache.Handler(cache, proxy, httpcache.WithLogger(slog.Default()))
	log.Fatal(http.ListenAndServe(os.Args[2], staggered(pages)))
}

// stagger is the time between the starts of two tests. The suite starts a hundred
// at once, and on a busy machine that burst outlasts lifetimes of two seconds.
const stagger = 40 * time.Millisecond

// staggered delays the request with which each test sets up the origin, before
// any lifetime has begun. The requests that are judged pass at once.
func staggered(next http.Handler) http.Handler {
	turn := time.Tick(stagger)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/config/") {
			<-turn
		}
		next.ServeHTTP(w, r)
	})
}
