package httpcache_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// A weatherClient is an API client that knows nothing of caches.
type weatherClient struct {
	http *http.Client
	base string
}

func (c weatherClient) temperature(city string) (float64, error) {
	resp, err := c.http.Get(c.base + "/now?city=" + url.QueryEscape(city))
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("weather in %s: %s", city, resp.Status)
	}
	var weather struct{ Celsius float64 }
	err = json.NewDecoder(resp.Body).Decode(&weather)
	return weather.Celsius, err
}

// A bearer signs requests. As the base of a Transport it comes after the cache,
// so recordings made with one token play back for those who have none.
type bearer string

func (token bearer) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Header.Set("Authorization", "Bearer "+string(token))
	return http.DefaultTransport.RoundTrip(req)
}

// An API client's tests record the service once and then run without it. A real
// test opens a directory under testdata and always asks for Playback; its author
// records by running it with FCACHE_HTTP_MODE=record.
func Example_apiClient() {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer s3cret" {
			http.Error(w, "who are you?", http.StatusUnauthorized)
			return
		}
		fmt.Fprintln(w, `{"celsius": 21.5}`)
	}))

	dir, err := os.MkdirTemp("", "recordings")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	recordings, err := filecache.Open(dir)
	if err != nil {
		log.Fatal(err)
	}
	defer recordings.Close()
	newClient := func(mode httpcache.Mode, token string) weatherClient {
		t := httpcache.NewTransport(recordings, httpcache.WithMode(mode), httpcache.WithBase(bearer(token)))
		return weatherClient{http: t.Client(), base: service.URL}
	}

	fmt.Println(newClient(httpcache.Record, "s3cret").temperature("Lisbon"))
	service.Close()

	offline := newClient(httpcache.Playback, "")
	fmt.Println(offline.temperature("Lisbon"))
	_, err = offline.temperature("Oslo")
	fmt.Println("Oslo is missing:", errors.Is(err, httpcache.ErrNotRecorded))
	// Output:
	// 21.5 <nil>
	// 21.5 <nil>
	// Oslo is missing: true
}
