package redisstore_test

import (
	"crypto/tls"
	"errors"
	"io/fs"
	"strings"
	"testing"

	"github.com/fcache/fcache/filecache/remote/redisstore"
)

func TestString(t *testing.T) {
	for url, want := range map[string]string{
		"redis://host":                      "redis://host:6379/0",
		"REDISS://hush@[::1]:7/3/":          "rediss://[::1]:7/3",
		"redis://me:hush@host?prefix=a/":    "redis://host:6379/0?prefix=a%2F",
		"redis://:hush@host?prefix=":        "redis://host:6379/0?prefix=",
		"redis://host/1?max-size=unlimited": "redis://host:6379/1",
	} {
		if got := open(t, url).String(); got != want {
			t.Errorf("%s: got %s, want %s", url, got, want)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	for url, want := range map[string]string{
		"http://:hush@host":              "redis://",
		"redis://me:1/hush@host":         "percent-encode",
		"rediss://host/hush":             "database",
		"rediss://host/-1":               "database",
		"rediss://host?password=hush":    "unknown parameter",
		"rediss://host?hush;":            "malformed",
		"rediss://host?max-size=hush":    "64MiB",
		"rediss://host?prefix=a&prefix=": "more than once",
		"redis://:hush@host":             "rediss://",
	} {
		_, err := redisstore.New(url, redisstore.WithTLSConfig(&tls.Config{}))
		if !errors.Is(err, fs.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}
