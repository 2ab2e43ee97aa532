package httpcache

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// redacted stands for a credential in keys, logs and errors.
const redacted = "REDACTED"

// minSecret is the length below which a piece of a credential, such as the
// cookie value "1", is too common to be looked for in other text.
const minSecret = 4

// credentialNames holds, in lower case, the header fields and query parameters
// that identify a user.
type credentialNames map[string]bool

func wellKnownCredentials() credentialNames {
	return credentialNames{
		"authorization": true, "proxy-authorization": true, "cookie": true,
		"x-api-key": true, "api-key": true, "x-auth-token": true, "private-token": true,
		"access_token": true, "api_key": true, "apikey": true, "client_secret": true,
	}
}

func (n credentialNames) has(name string) bool { return n[strings.ToLower(name)] }

// A credential is a header field, or a query parameter if its name starts with "?".
type credential struct{ name, value string }

// credentials are those of one request, in an order that depends only on them.
type credentials []credential

// inHeader returns the credentials in h, whose names are canonical.
func (n credentialNames) inHeader(h http.Header, user *url.Userinfo) credentials {
	var found credentials
	for name, values := range h {
		if n.has(name) {
			for _, value := range values {
				found = append(found, credential{name, value})
			}
		}
	}
	if user != nil {
		// An http.Client has already turned the URL's user into this field.
		password, _ := user.Password()
		basic := credential{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password))}
		if !slices.Contains(found, basic) {
			found = append(found, basic)
		}
	}
	slices.SortStableFunc(found, func(a, b credential) int { return strings.Compare(a.name, b.name) })
	return found
}

// inQuery redacts the credentials among params, which are "name=value" as they
// stand in a URL, and returns them.
func (n credentialNames) inQuery(params []string) credentials {
	var found credentials
	for i, param := range params {
		name, value, _ := strings.Cut(param, "=")
		if n.has(unescape(name)) {
			found = append(found, credential{"?" + name, value})
			params[i] = name + "=" + redacted
		}
	}
	return found
}

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}

func (cs credentials) kind() rfc9111.Credentials {
	switch {
	case len(cs) == 0:
		return rfc9111.Anonymous
	case len(cs) == 1 && cs[0].name == "Authorization":
		return rfc9111.Authorization
	}
	return rfc9111.Other
}

// identity is equal for equal credentials only, and empty for none.
func (cs credentials) identity() string {
	var b []byte
	for _, c := range cs {
		b = strconv.AppendQuote(strconv.AppendQuote(b, c.name), c.value)
	}
	return string(b)
}

// secrets returns the forms in which an origin might repeat the credentials,
// longest first. Stored headers refer to them by position, so the result is
// part of the stored format.
func (cs credentials) secrets() []string {
	var forms []string
	for _, c := range cs {
		forms = append(forms, c.value)
		switch {
		case c.name[0] == '?':
			forms = append(forms, unescape(c.value), url.QueryEscape(unescape(c.value)))
		case c.name == "Cookie":
			for cookie := range strings.SplitSeq(c.value, ";") {
				_, value, _ := strings.Cut(cookie, "=")
				forms = append(forms, strings.Trim(value, `" `))
			}
		case strings.HasSuffix(c.name, "Authorization"):
			scheme, token, _ := strings.Cut(c.value, " ")
			forms = append(forms, token)
			if pair, err := base64.StdEncoding.DecodeString(token); err == nil && strings.EqualFold(scheme, "Basic") {
				user, password, _ := strings.Cut(string(pair), ":")
				forms = append(forms, user, password)
			}
		}
	}
	forms = slices.DeleteFunc(forms, func(s string) bool { return len(s) < minSecret })
	slices.SortFunc(forms, func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) })
	return slices.Compact(forms)
}

// scrub redacts the credentials in a message.
func (cs credentials) scrub(message string) string {
	var pairs []string
	for _, secret := range cs.secrets() {
		pairs = append(pairs, secret, redacted)
	}
	return strings.NewReplacer(pairs...).Replace(message)
}

// mask returns h with a placeholder for each credential that it repeats, as a
// renewed cookie or a link to the next page does. Only a request with the same
// credentials finds the entry, so unmask can put them back.
func (cs credentials) mask(h http.Header) http.Header { return cs.substitute(h, false) }

func (cs credentials) unmask(h http.Header) http.Header { return cs.substitute(h, true) }

func (cs credentials) substitute(h http.Header, back bool) http.Header {
	if len(cs) == 0 || len(h) == 0 {
		return h
	}
	var pairs []string
	for i, secret := range cs.secrets() {
		from, to := secret, "\x00"+strconv.Itoa(i)+"\x00" // no field value holds a NUL
		if back {
			from, to = to, from
		}
		pairs = append(pairs, from, to)
	}
	replacer := strings.NewReplacer(pairs...)
	h = h.Clone()
	for _, values := range h {
		for i, value := range values {
			values[i] = replacer.Replace(value)
		}
	}
	return h
}
