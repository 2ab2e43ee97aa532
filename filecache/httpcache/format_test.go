package httpcache_test

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache/httpcache"
)

// TestStoredFormat pins keys and metadata: recordings are kept for years. A
// difference here needs a new format version, not a new file.
func TestStoredFormat(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := memoryTransportRig(t, with(200, hour, "Content-Type: text/plain"))
		r.do("/plain?b=1&a=2")
		r.set(with(200, hour, "Vary: Accept-Language", "Link: </next?api_key=a%2Fsecret>"))
		r.do("/varying?api_key=a%2Fsecret", "Accept-Language: en, DE", "Cookie: id=12345", "Authorization: Bearer token")
		r.set(validating(large, hour))
		r.do("/large")
		r.do("/large")

		r.set(with(201))
		recorder := r.reconfigured(httpcache.WithMode(httpcache.Record), httpcache.WithBase(inMemory{r.origin}))
		recorder.do("POST /form a=b", `If-Match: "x"`)
		recorder.do("POST /upload --b\r\nContent-Disposition: form-data; name=a\r\n\r\n1\r\n--b--", "Content-Type: multipart/form-data; boundary=b")

		r.set(keeping(time.Minute, with(200)))
		r.client = &http.Client{Transport: inMemory{httpcache.Handler(r.cache, r.origin)}}
		r.do("/page")

		var dump strings.Builder
		for _, entry := range r.entries() {
			info, err := r.cache.Stat(entry.Key)
			must(t, err)
			fmt.Fprintf(&dump, "== %s (%d bytes)\n%s", info.Key, info.Size, info.Meta)
		}
		got := regexp.MustCompile(`(?m)^(generation|of) \w+$`).ReplaceAllString(dump.String(), "$1 RANDOM")
		want, err := os.ReadFile("testdata/format1.txt")
		must(t, err)
		if got != strings.ReplaceAll(string(want), "\r\n", "\n") {
			t.Errorf("the stored form is now:\n%s", got)
		}
	})
}
