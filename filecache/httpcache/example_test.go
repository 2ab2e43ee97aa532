package httpcache_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// A scraper keeps pages for a day whatever the site says, but never its live ones.
func ExampleNewTransport() {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Println("the site serves", r.URL.Path)
		w.Header().Set("Cache-Control", "no-store")
	}))
	defer site.Close()

	dir, err := os.MkdirTemp("", "scraper")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	cache, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	client := httpcache.NewTransport(cache,
		httpcache.WithTTLFor("/live/*", httpcache.NoStore),
		httpcache.WithTTL(24*time.Hour),
		httpcache.WithStaleIfError(httpcache.Forever, http.StatusNotFound),
	).Client()
	for _, path := range []string{"/teams", "/teams", "/live/score", "/live/score"} {
		resp, err := client.Get(site.URL + path)
		if err != nil {
			log.Fatal(err)
		}
		if _, err := io.Copy(os.Stdout, resp.Body); err != nil {
			log.Fatal(err)
		}
		resp.Body.Close()
	}
	// Output:
	// the site serves /teams
	// the site serves /live/score
	// the site serves /live/score
}
