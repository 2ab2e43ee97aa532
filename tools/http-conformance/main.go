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
	log.Fatal(http.ListenAndServe(os.Args[2], httpcache.Handler(cache, proxy, httpcache.WithLogger(slog.Default()))))
}
