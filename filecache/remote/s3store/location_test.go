package s3store

import (
	"strings"
	"testing"
)

func TestStringIsAStandardURL(t *testing.T) {
	for url, want := range map[string]string{
		"s3://bkt":                  "s3://bkt",
		"S3://bkt/?anonymous=0":     "s3://bkt",
		"s3://bkt/a/b/":             "s3://bkt/a/b",
		"s3://bkt/go@1 é+%23":       "s3://bkt/go%401%20%C3%A9%2B%23",
		"s3://bkt?anonymous=1":      "s3://bkt?anonymous=true",
		"s3://b?endpoint=http://h/": "s3://b?endpoint=http://h",

		"s3://b?endpoint=https%3A%2F%2F[::1]:9000/a%26b&region=auto": "s3://b?region=auto&endpoint=https://[::1]:9000/a%26b",
	} {
		if got := open(t, url).String(); got != want {
			t.Errorf("%s is %s, want %s", url, got, want)
		}
		if again := open(t, want).String(); again != want {
			t.Errorf("%s is read back as %s", want, again)
		}
	}
}

func TestBadURLs(t *testing.T) {
	const pair = testKey + ":" + testSecret
	for url, phrase := range map[string]string{
		"":                                       "s3://BUCKET",
		"https://" + pair + "@host":              "s3://BUCKET",
		"s3://":                                  "bucket's name",
		"s3://../x":                              "bucket's name",
		"s3://a b":                               "bucket's name",
		"s3://host:9000/bkt":                     "endpoint=",
		"s3://" + pair + "@bkt":                  "no credentials",
		"s3://" + testKey + "@bkt":               "no credentials",
		"s3://b?endpoint=http://" + pair + "@h":  "no credentials",
		"s3://b?endpoint=http://h?k=" + testKey:  "the endpoint must",
		"s3://b?endpoint=host:9000":              "the endpoint must",
		"s3://b?endpoint=":                       "the endpoint must",
		"s3://b?access_key=" + testKey:           `unknown parameter "access_key"`,
		"s3://b?" + testKey + "=1":               "unknown parameter",
		"s3://b?region=" + testSecret:            "the region must",
		"s3://b?region=x.example":                "the region must",
		"s3://b?region=a&region=b":               "twice",
		"s3://b?anonymous=" + testKey:            "true or false",
		"s3://b?x=%zz" + testKey:                 "malformed",
		"s3://b/100%":                            "%25",
		"s3://b/c#":                              "%23",
		"s3://b/a/../c":                          "no part of the prefix",
		"s3://b/a//c":                            "no part of the prefix",
		"s3://b/%ff":                             "UTF-8",
		"s3://b/" + strings.Repeat("long", 1000): "at most",
	} {
		_, err := New(url)
		wantError(t, err, phrase)
	}
}
