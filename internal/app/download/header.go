package download

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// maxRedirects is the limit of net/http's own policy.
const maxRedirects = 10

var (
	// neutralFields say nothing of who asks, or of what the file is.
	neutralFields = []string{"Cache-Control", "Pragma", "Range", "If-Range", "If-None-Match", "If-Modified-Since", "User-Agent"}
	// choosingFields may choose among files, but hold no secret.
	choosingFields = []string{"Accept", "Accept-Encoding", "Accept-Language"}
)

// A Header is the fields that the user adds to the request. The zero value has none.
type Header struct{ fields http.Header }

// Add takes a line like "Name: value". Its errors never quote a value.
func (h *Header) Add(line string) error {
	name, value, ok := strings.Cut(line, ":")
	if !ok || name == "" || strings.ContainsFunc(name, notInToken) {
		return errors.New(`that is not a header field: give one like "Name: value"`)
	}
	name, value = http.CanonicalHeaderKey(name), strings.Trim(value, " \t\r\n")
	switch {
	case value == "":
		return fmt.Errorf("%s has no value: give it one, or leave it out", name)
	case strings.ContainsFunc(value, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }):
		return fmt.Errorf("the value of %s has a line break or another control character: give each field its own -H", name)
	case name == "Content-Length", name == "Transfer-Encoding", name == "Trailer", name == bytesField:
		return fmt.Errorf("%s cannot be sent with a download: leave it out", name)
	case (name == "Host" || name == "User-Agent") && h.fields[name] != nil:
		return fmt.Errorf("%s is given twice, and only one can be sent", name)
	}
	if h.fields == nil {
		h.fields = http.Header{}
	}
	h.fields.Add(name, value)
	return nil
}

func notInToken(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
}

func (h Header) addTo(req *http.Request) {
	for name, values := range h.fields {
		if name == "Host" {
			req.Host = values[0]
		} else {
			req.Header[name] = slices.Clone(values)
		}
	}
}

// identifying returns, in order, the names of the fields that keep stored
// responses apart. A server need not say in Vary that they matter.
func (h Header) identifying() (names []string) {
	for name := range h.fields {
		if name != "Host" && !slices.Contains(neutralFields, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (h Header) says(directive string) bool { return hasDirective(h.fields, directive) }

func hasDirective(h http.Header, directive string) bool {
	return slices.ContainsFunc(strings.Split(strings.Join(h["Cache-Control"], ","), ","), func(d string) bool {
		return strings.EqualFold(strings.TrimSpace(d), directive)
	})
}

// checkRedirect keeps whatever may be secret from other servers than the first.
func (h Header) checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) >= maxRedirects {
		return fmt.Errorf("stopped after %d redirects", maxRedirects)
	}
	if h.fields["Referer"] == nil {
		req.Header.Del("Referer") // It would repeat the last URL's query.
	}
	if sameServer(via[0].URL, req.URL) {
		req.Host = via[0].Host
		return nil
	}
	req.Host = ""
	for name := range h.fields {
		if !slices.Contains(neutralFields, name) && !slices.Contains(choosingFields, name) {
			req.Header.Del(name)
		}
	}
	return nil
}

// sameServer allows a move from http to https, but not back.
func sameServer(first, next *url.URL) bool {
	from, to := first.Scheme+":"+port(first), next.Scheme+":"+port(next)
	return strings.EqualFold(first.Hostname(), next.Hostname()) && (from == to || from == "http:80" && to == "https:443")
}

func port(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Port()
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}
