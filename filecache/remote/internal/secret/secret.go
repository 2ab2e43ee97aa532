// Package secret keeps credentials, and whatever else a server says, from harming the errors
// of a store.
package secret

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/text/human"
)

// maxText is the number of bytes of a server's text that is kept: enough for a sentence.
const maxText = 200

const encodeThem = "percent-encode any of / ? # @ % and spaces in a user or password"

// ParseURL reads the URL of a server, which has one of two schemes. Its errors quote no part
// of the URL: in a malformed one, any part may be the password.
func ParseURL(text, plain, secure string) (*url.URL, error) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found || !strings.EqualFold(scheme, plain) && !strings.EqualFold(scheme, secure) {
		return nil, Invalid("the URL must start with %s:// or %s://", plain, secure)
	}
	// With a slash in the password, the user would pass for the host, and the rest for a path.
	if end := strings.IndexAny(rest, "/?#"); end >= 0 && strings.Contains(rest[end:], "@") {
		return nil, Invalid("the URL has an @ after its host: write it as %%40, or %s", encodeThem)
	}
	u, err := url.Parse(text)
	switch {
	case err != nil:
		return nil, Invalid("the URL is malformed: check its host and port, and %s", encodeThem)
	case u.Hostname() == "":
		return nil, Invalid("the URL names no host")
	case strings.Contains(text, "#"):
		return nil, Invalid("the URL has a #: write it as %%23")
	}
	if port := u.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, Invalid("the URL's port must be from 1 to 65535")
		}
	}
	return u, nil
}

// Invalid returns an error that matches [fs.ErrInvalid].
func Invalid(format string, args ...any) error {
	return Error(fmt.Sprintf(format, args...), fs.ErrInvalid)
}

// A List holds the credentials of a store.
type List []string

// Clean returns a server's text as one short line without the credentials.
func (l List) Clean(text string) string {
	// The longest go first, as one may hold another.
	for _, s := range slices.SortedFunc(slices.Values(l), func(a, b string) int { return len(b) - len(a) }) {
		if s != "" {
			text = strings.ReplaceAll(text, s, "***")
		}
	}
	if len(text) > maxText {
		text = text[:maxText] + "..."
	}
	return human.Line(text)
}

// Error returns an error with this text that matches what cause does. It has no Unwrap, as the
// text of cause may hold a credential.
func Error(text string, cause error) error {
	return &sealed{text, func(target error) bool { return errors.Is(cause, target) }}
}

type sealed struct {
	text    string
	matches func(error) bool
}

func (e *sealed) Error() string        { return e.text }
func (e *sealed) Is(target error) bool { return e.matches(target) }
