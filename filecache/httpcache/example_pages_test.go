package httpcache_test

import (
	"fmt"
	"html"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// A wiki renders each page at most every five minutes, and at once after an edit.
type wiki struct {
	cache *filecache.Cache

	mu      sync.Mutex
	text    map[string]string
	renders int
}

func (k *wiki) show(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	httpcache.Keep(r, 5*time.Minute)
	httpcache.Tag(r, "article:"+name)

	k.mu.Lock()
	k.renders++
	page := fmt.Sprintf("<p>%s</p> (render %d)", html.EscapeString(k.text[name]), k.renders)
	k.mu.Unlock()
	fmt.Fprint(w, page)
}

func (k *wiki) edit(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	k.mu.Lock()
	k.text[name] = r.FormValue("text")
	k.mu.Unlock()

	// The tag covers every URL that shows the article, whatever its query.
	if err := httpcache.InvalidateTag(r.Context(), k.cache, "article:"+name); err != nil {
		http.Error(w, "saved, but the old page may show for a while", http.StatusInternalServerError)
		return
	}
	fmt.Fprint(w, "saved")
}

// A web site caches its pages, and invalidates those that an edit changes.
func Example_pageCache() {
	dir, err := os.MkdirTemp("", "pages")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	cache, err := filecache.Open(dir, filecache.WithMaxSize(100<<20))
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	k := &wiki{cache: cache, text: map[string]string{"tea": "Tea is a drink."}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /wiki/{name}", k.show)
	mux.HandleFunc("POST /edit/{name}", k.edit)
	site := httpcache.Handler(cache, mux, httpcache.WithStaleIfError(time.Hour))

	visit := func(method, target string) {
		w := httptest.NewRecorder()
		site.ServeHTTP(w, httptest.NewRequest(method, target, nil))
		fmt.Printf("%s, cached: %v\n", w.Body, strings.Contains(w.Header().Get("Cache-Status"), "hit"))
	}
	visit("GET", "/wiki/tea")
	visit("GET", "/wiki/tea")
	visit("POST", "/edit/tea?text=Tea+is+a+plant.")
	visit("GET", "/wiki/tea")
	// Output:
	// <p>Tea is a drink.</p> (render 1), cached: false
	// <p>Tea is a drink.</p> (render 1), cached: true
	// saved, cached: false
	// <p>Tea is a plant.</p> (render 2), cached: false
}
