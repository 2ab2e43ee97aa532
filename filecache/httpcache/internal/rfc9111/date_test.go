package rfc9111

import (
	"net/http"
	"testing"
	"time"
)

func TestDateGrammar(t *testing.T) {
	now := time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC)
	for value, want := range map[string]string{
		"Tue, 04 Mar 2031 08:09:07 GMT":     "2031-03-04 08:09:07",
		" tUE, 04 MAR 2031 08:09:07 gmt\t":  "2031-03-04 08:09:07",
		"Fri, 04 Mar 2031 08:09:07 GMT":     "2031-03-04 08:09:07",
		"Tuesday, 04-Mar-31 08:09:07 GMT":   "2031-03-04 08:09:07",
		"Tue Mar  4 08:09:07 2031":          "2031-03-04 08:09:07",
		"Tue Mar 04 08:09:07 2031":          "2031-03-04 08:09:07",
		"Fri Mar 14 08:09:07 2031":          "2031-03-14 08:09:07",
		"Sat, 31 Dec 2016 23:59:60 GMT":     "2016-12-31 23:59:59",
		"Tue, 29 Feb 2028 00:00:00 GMT":     "2028-02-29 00:00:00",
		"Fri, 31 Dec 9999 23:59:59 GMT":     "9999-12-31 23:59:59",
		"Wednesday, 01-Jan-70 00:00:00 GMT": "2070-01-01 00:00:00",
		"Monday, 01-Jun-76 00:00:00 GMT":    "2076-06-01 00:00:00",
		"Tuesday, 01-Jun-76 00:00:01 GMT":   "1976-06-01 00:00:01",
	} {
		if got, ok := parseDate(value, now); !ok || got.Format(time.DateTime) != want {
			t.Errorf("%q is %v, %v; want %s", value, got, ok, want)
		}
	}
	for _, value := range []string{
		"", "0", "-1", "2031-03-04T08:09:07Z", "04 Mar 2031 08:09:07 GMT", `"Tue, 04 Mar 2031 08:09:07 GMT"`,
		"Tue, 04 Mar 2031 8:09:07 GMT", "Tue, 4 Mar 2031 08:09:07 GMT", "Tue,  4 Mar 2031 08:09:07 GMT",
		"Tue, 04  Mar  2031 08:09:07 GMT", "Tue 04 Mar 2031 08:09:07 GMT", "Tue, 04 Mar 31 08:09:07 GMT",
		"Tue, 04-Mar-2031 08:09:07 GMT", "Tue, 04 Mar 2031 08.09.07 GMT", "Tue, 04 Mar 2031 08:09:07.5 GMT",
		"Tue, 04 Mar 2031 08:09:07 UTC", "Tue, 04 Mar 2031 08:09:07 +0000", "Tue, 04 Mar 2031 08:09:07",
		"Tuesday, 04-Mar-31 08:09:07 PST", "Tuesday, 04 Mar 2031 08:09:07 GMT", "Tue, 04-Mar-31 08:09:07 GMT",
		"Tue Mar 4 08:09:07 2031", "Tue Mar  4 08:09:07 2031 GMT", "Xyz, 04 Mar 2031 08:09:07 GMT",
		"ſun, 04 Mar 2031 08:09:07 GMT", "Tue, 04 Mrz 2031 08:09:07 GMT", "Tue, 00 Mar 2031 08:09:07 GMT",
		"Tue, 29 Feb 2031 08:09:07 GMT", "Tue, 04 Mar 2031 24:00:00 GMT", "Tue, 04 Mar 2031 08:60:07 GMT",
		"Tue, 04 Mar 2031 08:09:61 GMT", "Tue, DD Mar 2031 08:09:07 GMT", "Tue, 04 Mar +031 08:09:07 GMT",
		"Tue, 04 Mar 2031 08:09:07 GMT, Tue, 04 Mar 2031 08:09:07 GMT",
	} {
		if got, ok := parseDate(value, now); ok {
			t.Errorf("%q is %v, want it invalid", value, got)
		}
	}
}

func TestInvalidDates(t *testing.T) {
	const (
		past, badPast     = "Sat, 01 Jan 2000 01:00:00 GMT", "Sat, 01 Jan 2000 1:00:00 GMT"
		future, badFuture = "Fri, 01 Jan 2100 01:00:00 GMT", "Fri, 01 Jan 2100 1:00:00 GMT"
	)
	now := time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC)
	response := func(h http.Header) *Response {
		return &Response{Status: http.StatusOK, Header: h, Requested: now, Received: now}
	}
	for _, c := range []struct {
		header http.Header
		fresh  bool
	}{
		{http.Header{"Expires": {future}}, true},
		{http.Header{"Expires": {badFuture}, "Last-Modified": {past}}, false},
		{http.Header{"Expires": {future, future}}, false},
		{http.Header{"Expires": {badFuture}, "Cache-Control": {"max-age=60"}}, true},
		{http.Header{"Date": {past}, "Cache-Control": {"max-age=60"}}, false},
		{http.Header{"Date": {badPast}, "Cache-Control": {"max-age=60"}}, true},
		{http.Header{"Last-Modified": {past}}, true},
		{http.Header{"Last-Modified": {badPast}}, false},
	} {
		if ttl := (Cache{}).TTL(response(c.header), now); ttl > 0 != c.fresh {
			t.Errorf("%v is fresh for %v", c.header, ttl)
		}
	}
	for _, c := range []struct {
		since    []string
		modified string
		want     bool
	}{
		{[]string{future}, past, true},
		{[]string{badFuture}, past, false},
		{[]string{future, future}, past, false},
		{[]string{future}, badPast, false},
	} {
		if NotModified(http.Header{"If-Modified-Since": c.since}, response(http.Header{"Last-Modified": {c.modified}})) != c.want {
			t.Errorf("%+v: got the opposite", c)
		}
	}
	stored := http.Header{"Last-Modified": {past}}
	if status, _, _ := Range(http.Header{"Range": {"bytes=1-"}, "If-Range": {badPast}}, response(stored), 9); status != http.StatusOK {
		t.Errorf("an invalid If-Range gave %d", status)
	}
	invalid := http.Header{"Last-Modified": {badPast}}
	if !SameRepresentation(invalid, invalid) || SameRepresentation(invalid, http.Header{"Last-Modified": {badFuture}}) {
		t.Error("invalid validators are not compared as text")
	}
}
