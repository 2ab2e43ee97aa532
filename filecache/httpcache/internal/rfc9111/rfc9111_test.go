package rfc9111

import (
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"
)

var (
	epoch   = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	private = Cache{}
	shared  = Cache{Shared: true}
)

// header parses fields separated by "|". A value such as @-10s is a date.
func header(fields string) http.Header {
	h := http.Header{}
	for field := range strings.SplitSeq(fields, "|") {
		name, value, ok := strings.Cut(field, ": ")
		if offset, err := time.ParseDuration(strings.TrimPrefix(value, "@")); err == nil && value[0] == '@' {
			value = epoch.Add(offset).Format(http.TimeFormat)
		}
		if ok {
			h.Add(strings.Replace(name, "CC", "Cache-Control", 1), value)
		}
	}
	return h
}

func response(status int, fields string) *Response {
	return &Response{Status: status, Header: header(fields), Requested: epoch, Received: epoch}
}

func TestTTL(t *testing.T) {
	const s = time.Second
	for fields, want := range map[string][2]time.Duration{ // private, shared
		"":                                    {0, 0},
		"CC: max-age=60":                      {60 * s, 60 * s},
		`CC: MAX-AGE="060"`:                   {60 * s, 60 * s},
		"CC: max-age=60|CC: s-maxage=5":       {60 * s, 5 * s},
		"CC: max-age=60, max-age=5":           {60 * s, 60 * s},
		`CC: x="a\", max-age=60", max-age=5`:  {5 * s, 5 * s},
		"CC: max-age=-1|Expires: @1h":         {0, 0},
		"CC: max-age=99999999999999999999999": {Forever, Forever},
		"CC: max-age=60, no-cache":            {0, 0},
		"Expires: @30s":                       {30 * s, 30 * s},
		"Expires: 0|Last-Modified: @-1h":      {0, 0},
		"Expires: @30s|Date: @-10s":           {30 * s, 30 * s},
		"Expires: @30s|Date: @10s":            {20 * s, 20 * s},
		"Last-Modified: @-100s":               {10 * s, 10 * s},
		"Last-Modified: @-9000h":              {24 * time.Hour, 24 * time.Hour},
		"Last-Modified: @100s":                {0, 0},
		"CC: max-age=60|Age: 20":              {40 * s, 40 * s},
		"CC: max-age=60|Age: 20, 50|Age: 70":  {40 * s, 40 * s},
		"CC: max-age=60|Age: 20.5":            {60 * s, 60 * s},
		"CC: max-age=60|Age: 99999999999":     {60*s - Forever, 60*s - Forever},
	} {
		r := response(200, fields)
		if got := [2]time.Duration{private.TTL(r, epoch), shared.TTL(r, epoch)}; got != want {
			t.Errorf("%q: got %v, want %v", fields, got, want)
		}
	}
}

func TestAgeCountsDelayAndResidence(t *testing.T) {
	r := response(200, "Age: 10|CC: no-cache")
	r.Requested = epoch.Add(-2 * time.Second)
	if got := r.Age(epoch.Add(5 * time.Second)); got != 17*time.Second {
		t.Errorf("age %v, want 17s", got)
	}
	if got := r.Age(epoch.Add(-maxSkew)); got != 12*time.Second {
		t.Errorf("with the clock a little behind: age %v, want 12s", got)
	}
	for assigned, fresh := range map[time.Duration]bool{0: false, time.Hour: false, Forever: true} {
		future := response(200, "CC: max-age=3600")
		if future.Assigned = assigned; private.TTL(future, epoch.Add(-2*maxSkew)) > 0 != fresh {
			t.Errorf("a response from the future with the lifetime %v: want fresh %v", assigned, fresh)
		}
	}
	r.Assigned = time.Minute
	if got := private.TTL(r, epoch.Add(5*time.Second)); got != 55*time.Second {
		t.Errorf("assigned: TTL %v, want 55s", got)
	}
	if r.Expired = true; private.TTL(r, epoch) > 0 {
		t.Error("an expired response is fresh")
	}
}

func TestStorable(t *testing.T) {
	for _, c := range []struct {
		status          int
		fields          string
		creds           Credentials
		assigned        time.Duration
		private, shared bool
	}{
		{200, "", Anonymous, 0, true, true},
		{302, "", Anonymous, 0, false, false},
		{302, "Expires: @1h", Anonymous, 0, true, true},
		{599, "CC: public", Anonymous, 0, true, true},
		{206, "CC: max-age=1", Anonymous, 1, false, false},
		{304, "CC: max-age=1", Anonymous, 0, false, false},
		{200, "CC: No-Store", Anonymous, 0, false, false},
		{200, "CC: no-store", Anonymous, 1, true, false},
		{200, "CC: no-store, must-understand", Anonymous, 0, true, true},
		{599, "CC: max-age=1, must-understand", Anonymous, 0, false, false},
		{200, "CC: public, private", Anonymous, 1, true, false},
		{200, `CC: private="X"`, Anonymous, 0, true, false},
		{200, "Vary: A|Vary: B, *", Anonymous, 0, false, false},
		{200, "CC: max-age=1|Set-Cookie: a=b", Anonymous, 0, true, false},
		{200, "CC: public|Set-Cookie: a=b", Anonymous, 0, true, true},
		{200, "CC: max-age=1", Authorization, 0, true, false},
		{200, "CC: max-age=1, must-revalidate", Authorization, 0, true, true},
		{200, "CC: max-age=1, must-revalidate", Authorization, 1, true, false},
		{200, "CC: max-age=1, must-revalidate", Other, 0, true, false},
		{200, "CC: max-age=0, must-revalidate", Authorization, 0, true, false},
		{200, "CC: max-age=1, must-revalidate, no-cache", Authorization, 0, true, false},
		{200, "CC: max-age=1, s-maxage=0", Other, 1, true, false},
		{200, "CC: s-maxage=1", Other, 0, true, true},
	} {
		r := response(c.status, c.fields)
		r.Assigned = c.assigned
		if p, s := private.Storable(r, c.creds), shared.Storable(r, c.creds); p != c.private || s != c.shared {
			t.Errorf("%+v: got %v, %v", c, p, s)
		}
	}
}

func TestReuse(t *testing.T) {
	for _, c := range []struct { // each is 30 s old
		request, stored string
		want            Verdict
		onError         bool
	}{
		{"", "CC: max-age=31", Serve, false},
		{"", "CC: max-age=30", Stale, false},
		{"CC: no-cache", "CC: max-age=60", Refused, false},
		{"Pragma: no-cache", "CC: max-age=60", Refused, false},
		{"Pragma: no-cache|CC: x", "CC: max-age=60", Serve, false},
		{"CC: max-age=29", "CC: max-age=60", Refused, false},
		{"CC: max-age=30", "CC: max-age=60", Serve, false},
		{"CC: min-fresh=31", "CC: max-age=60", Refused, false},
		{"CC: max-stale", "CC: max-age=10", Serve, false},
		{"CC: max-stale=21", "CC: max-age=10", Serve, false},
		{"CC: max-stale=19", "CC: max-age=10, stale-while-revalidate=60", Stale, false},
		{"CC: max-stale", "CC: max-age=10, must-revalidate", Stale, false},
		{"CC: max-stale", "CC: max-age=10, proxy-revalidate", Stale, false},
		{"CC: max-stale", "CC: s-maxage=10", Stale, false},
		{"", "CC: s-maxage=10, stale-while-revalidate=21", ServeAndRefresh, false},
		{"", "CC: max-age=10, stale-while-revalidate=19", Stale, false},
		{"CC: no-cache", "CC: max-age=10, stale-while-revalidate=60", Stale, false},
		{"", "CC: max-age=10, stale-if-error=21", Stale, true},
		{"", "CC: max-age=10, stale-if-error=19", Stale, false},
		{"CC: stale-if-error=21", "CC: max-age=10", Stale, true},
		{"", "CC: no-cache, stale-if-error=60", Stale, false},
	} {
		req, r, now := header(c.request), response(200, c.stored), epoch.Add(30*time.Second)
		if got, onError := shared.Reuse(req, r, now), shared.UsableOnError(req, r, now); got != c.want || onError != c.onError {
			t.Errorf("%+v: got %v, %v", c, got, onError)
		}
	}
}

func TestSelector(t *testing.T) {
	names := Vary(header("Vary: foo, *, cookie|Vary: Accept-Language, Foo|Content-Encoding: br"))
	if want := []string{"Accept-Encoding", "Accept-Language", "Cookie", "Foo"}; !reflect.DeepEqual(names, want) {
		t.Fatalf("Vary gave %q, want %q", names, want)
	}
	for pair, want := range map[[2]string]bool{
		{"Foo: 1, 2", "Foo: 1|Foo: 2|Bar: 3"}: true,
		{"Foo: 1, 2", "Foo: 2, 1"}:            false,
		{"Foo: a", "Foo: A"}:                  false,
		{"Foo: ", ""}:                         false,
		{`Foo: "a, b"`, `Foo: "a,b"`}:         false,
		{"Cookie: a=1, 2", "Cookie: a=1,2"}:   false,
		{"Accept-Language: en, de; q=0.5", "Accept-Language: DE;q=0.5,en"}: true,
		{"Accept-Language: en, de;q=0.5", "Accept-Language: en;q=0.5, de"}: false,
	} {
		if got := Selector(header(pair[0]), names) == Selector(header(pair[1]), names); got != want {
			t.Errorf("%q match: %v", pair, got)
		}
	}
}

func TestNotModified(t *testing.T) {
	r := response(200, `ETag: "a,b"|Last-Modified: @-60s`)
	for request, want := range map[string]bool{
		"":                            false,
		`If-None-Match: "x", W/"a,b"`: true,
		"If-None-Match: *":            true,
		`If-None-Match: "a"|If-Modified-Since: @0s`: false,
		"If-Modified-Since: @-60s":                  true,
		"If-Modified-Since: @-61s":                  false,
		"If-Modified-Since: yesterday":              false,
	} {
		if got := NotModified(header(request), r); got != want {
			t.Errorf("%q: got %v", request, got)
		}
	}
	if NotModified(header("If-None-Match: *"), response(404, "")) {
		t.Error("a 404 met a condition")
	}
}

func TestFreshened(t *testing.T) {
	stored := header(`ETag: W/"a"|Age: 9|Content-Length: 5|A: 1|B: 1`)
	update := header(`ETag: "a"|Content-Length: 0|B: 2|Connection: C|C: 1|Set-Cookie: a=b`)
	if got, want := shared.Freshened(stored, update), header(`ETag: W/"a"|Content-Length: 5|A: 1|B: 2`); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if !SameRepresentation(stored, update) || SameRepresentation(stored, header(`ETag: "b"`)) ||
		SameRepresentation(header("Last-Modified: @0s"), header("Last-Modified: @1s")) {
		t.Error("SameRepresentation does not go by the validators")
	}
}

func TestRange(t *testing.T) {
	r := response(200, `ETag: "a"|Last-Modified: @-60s`)
	whole := [3]int64{200, 0, 10}
	for request, want := range map[string][3]int64{
		"bytes=2-4":                    {206, 2, 3},
		"bytes=8-":                     {206, 8, 2},
		"bytes=8-99999999999999999999": {206, 8, 2},
		"bytes=-3":                     {206, 7, 3},
		"bytes=-30":                    {206, 0, 10},
		"bytes=10-":                    {416, 0, 0},
		"bytes=-0":                     {416, 0, 0},
		"bytes=4-2":                    whole,
		"bytes=4":                      whole,
		"bytes=-":                      whole,
		"bytes=0-1,4-5":                whole,
		"lines=0-1":                    whole,
		`bytes=0-0|If-Range: "a"`:      {206, 0, 1},
		`bytes=0-0|If-Range: W/"a"`:    whole,
		"bytes=0-0|If-Range: @-60s":    {206, 0, 1},
		"bytes=0-0|If-Range: @-10s":    whole,
	} {
		status, start, length := Range(header("Range: "+request), r, 10)
		if got := [3]int64{int64(status), start, length}; got != want {
			t.Errorf("%q: got %v, want %v", request, got, want)
		}
	}
}

func TestInvalidated(t *testing.T) {
	target, h := &url.URL{Scheme: "http", Host: "h", Path: "/a/b"}, header("Location: c|Content-Location: %")
	if got := Invalidated("PATCH", target, 303, h); len(got) != 2 || got[0] != target || got[1].String() != "http://h/a/c" {
		t.Errorf("got %v", got)
	}
	if Invalidated("POST", target, 400, h) != nil || Invalidated("OPTIONS", target, 200, h) != nil {
		t.Error("a failed or safe request invalidates")
	}
}
