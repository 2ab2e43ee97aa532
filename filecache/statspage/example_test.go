package statspage_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/statspage"
)

func ExampleHandler() {
	dir, err := os.MkdirTemp("", "cache")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	cache, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	admin := http.NewServeMux()
	admin.Handle("/debug/cache", statspage.Handler(cache))

	response := httptest.NewRecorder()
	admin.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/debug/cache", nil))
	fmt.Println(response.Code, response.Header().Get("Content-Type"))
	// Output: 200 text/html; charset=utf-8
}
