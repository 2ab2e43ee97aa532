package secret

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"testing"
)

func TestMalformedURLsAreNotQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"me:hush@host":              "must start with",
		"ftp://me:hush@host":        "must start with",
		"http://me:hush/x@host":     "percent-encode",
		"http://me:123/hush@host":   "percent-encode",
		"http://me:123?hush@host":   "percent-encode",
		"http://me:123#hush@host":   "percent-encode",
		"http://me:hush%zz@host":    "percent-encode",
		"http://me:hush x@host":     "percent-encode",
		"http://me:hush":            "port",
		"http://me:hush@host:70000": "port",
		"http://me:hush@":           "no host",
		"http://host/a#hush":        "%23",
		"http://host/?t=hush\n":     "malformed",
	} {
		_, err := ParseURL(text, "http", "https")
		if !errors.Is(err, fs.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestClean(t *testing.T) {
	for text, want := range map[string]string{
		"no hush, no hushed":              "no ***, no ***",
		"a\r\n\x1b[2J\xff":                `a\r\n\x1b[2J\xff`,
		strings.Repeat("x", 198) + "hush": strings.Repeat("x", 198) + "**...",
	} {
		if got := (List{"", "hush", "hushed"}).Clean(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestFailure(t *testing.T) {
	secrets := List{"hush"}
	cause := errors.New(`bad hush line: "hus"`)
	if err := secrets.Failure(t.Context(), cause); err.Error() != "bad *** line" || !errors.Is(err, cause) || errors.Unwrap(err) != nil {
		t.Errorf("an echo: %v", err)
	}
	if err := secrets.Failure(t.Context(), fmt.Errorf("read: %w", io.EOF)); errors.Is(err, io.EOF) || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("an early end: %v", err)
	}
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(fs.ErrClosed)
	if err := secrets.Failure(ctx, io.EOF); !errors.Is(err, context.Canceled) || !errors.Is(err, fs.ErrClosed) {
		t.Errorf("a cancelled call: %v", err)
	}
}
