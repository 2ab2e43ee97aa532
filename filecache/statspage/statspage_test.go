package statspage

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func request(h http.Handler, method string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	h.ServeHTTP(response, httptest.NewRequest(method, "/", nil))
	return response
}

func set(t *testing.T, c *filecache.Cache, key string) {
	t.Helper()
	if err := c.Set(key, []byte("secret value")); err != nil {
		t.Fatal(err)
	}
}

func TestPageShowsNamesAsText(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxEntries(8))
	set(t, c, "<script>alert(1)</script>")
	set(t, c.Namespace("\"><img src=x>\n\xff"), "\u202egnp")

	h := Handler(c.Namespace("any"))
	var requests sync.WaitGroup
	for range 4 {
		requests.Go(func() {
			response := request(h, http.MethodGet)
			page := response.Body.String()
			for _, want := range []string{"&lt;script&gt;alert(1)", `&lt;img src=x&gt;\n\xff`, `\u202egnp`, "25% of 8", "width: 25%"} {
				if !strings.Contains(page, want) {
					t.Errorf("the page lacks %q", want)
				}
			}
			for _, unwanted := range []string{"<script", "<img", "<link", "url(", "ZgotmplZ", "secret value"} {
				if strings.Contains(page, unwanted) {
					t.Errorf("the page has %q", unwanted)
				}
			}
			if policy := response.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") {
				t.Errorf("the policy is %q", policy)
			}
		})
	}
	requests.Wait()
}

func TestOnlyALargeCachesScanIsReused(t *testing.T) {
	c := cachetest.Open(t)
	h := &handler{cache: c, quickScan: 1}
	shows := func(text string) bool { return strings.Contains(request(h, http.MethodGet).Body.String(), text) }
	for _, key := range []string{"key-1", "key-2"} {
		if set(t, c, key); !shows(key) {
			t.Errorf("the page of a small cache lacks %s", key)
		}
	}
	if set(t, c, "key-3"); shows("key-3") || !shows(`"value">3<`) {
		t.Error("a large cache should have old tables and new totals")
	}
	h.last.Time = h.last.Time.Add(-rescanAfter - time.Second)
	if !shows("key-3") {
		t.Error("an old scan was reused")
	}
}

func TestErrors(t *testing.T) {
	c := cachetest.Open(t)
	if response := request(Handler(c), http.MethodPost); response.Code != http.StatusMethodNotAllowed || response.Header().Get("Allow") == "" {
		t.Errorf("POST gave %d", response.Code)
	}
	if err := c.Close(); err != nil {
		t.Fatal(err)
	}
	if response := request(Handler(c), http.MethodGet); response.Code != http.StatusInternalServerError || !strings.Contains(response.Body.String(), "closed") {
		t.Errorf("a closed cache gave %d %s", response.Code, response.Body)
	}
}

func TestPageShowsNoSecretOfAURL(t *testing.T) {
	for name, shown := range map[string]string{
		"http https://example.com/a?token=SECRET":          "https://example.com/a?…",
		"page example.com/?SECRET partitions":              "example.com/?…",
		"https://user:SECRET@example.com/a#access=SECRET":  "https://…@example.com/a#…",
		`memo/get//"https://example.com/a?b=1&sig=SECRET"`: "https://example.com/a?…",
		"search?key=SECRET":                                "search?…",
		"what is it?":                                      "what is it?",
	} {
		c := cachetest.Open(t)
		set(t, c.Namespace("api/x?y=SECRET"), name)
		if page := request(Handler(c), http.MethodGet).Body.String(); !strings.Contains(page, shown) || strings.Contains(page, "SECRET") {
			t.Errorf("the page of %q lacks %q, or has a secret", name, shown)
		}
	}
}
