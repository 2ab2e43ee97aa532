package httpcache

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Key prefixes keep the three uses of a cache apart.
const (
	clientPrefix    = "http "
	recordingPrefix = "recording "
	pagePrefix      = "page "
)

// maxName is how much of a URL a key spells out; a digest covers the rest.
const maxName = 2048

// An address is a URL in the form in which it is compared, stored and logged:
// without credentials, fragment or default port. A page's has no scheme.
type address struct{ scheme, host, hostname, path, query string }

func (a address) String() string {
	s := a.host + a.path
	if a.scheme != "" {
		s = a.scheme + "://" + s
	}
	if a.query != "" {
		s += "?" + a.query
	}
	return s
}

// address returns the address of u, and the credentials in its query.
func (e *engine) address(u *url.URL) (address, credentials) {
	a := address{host: strings.ToLower(u.Host), hostname: strings.ToLower(u.Hostname())}
	scheme := strings.ToLower(u.Scheme)
	if port := u.Port(); port == "80" && scheme == "http" || port == "443" && scheme == "https" {
		a.host = strings.TrimSuffix(a.host, ":"+port)
	}
	if !e.policy.Shared {
		a.scheme = scheme
	}
	a.path, a.query, _ = strings.Cut(u.RequestURI(), "?")
	if !strings.HasPrefix(a.path, "/") {
		a.path = "/#" + a.path // or it would read as more of the host's name
	}
	if a.query == "" {
		return a, nil
	}
	params := strings.Split(a.query, "&")
	if e.sortQuery {
		slices.SortStableFunc(params, func(p, q string) int {
			p, _, _ = strings.Cut(p, "=")
			q, _, _ = strings.Cut(q, "=")
			return strings.Compare(unescape(p), unescape(q))
		})
	}
	creds := e.credentials.inQuery(params)
	a.query = strings.Join(params, "&")
	return a, creds
}

// A target says where the responses to a request are stored.
type target struct {
	url     *url.URL // absolute, with its credentials
	address address
	name    string      // of the resource: its address, or what the key function said
	key     string      // of the resource's entry
	header  http.Header // the request's, with canonical names
	creds   credentials

	// partition holds whatever else two requests must agree in to share a
	// response. It is secret: only digests of it are stored.
	partition string
	// masked are the credentials that the partition holds.
	masked credentials
}

func (e *engine) target(req *http.Request) target {
	if !e.policy.Shared {
		t := e.targetAt(req, req.URL)
		t.partition, t.masked = t.creds.identity(), t.creds
		if req.Host != "" && !strings.EqualFold(req.Host, req.URL.Host) {
			t.partition += "host " + req.Host
		}
		return t
	}
	// A page goes by the URL that its visitor asked for. If a handler further
	// out has rewritten that, the rewritten one selects the page as well.
	asked := *req.URL
	if u, err := url.ParseRequestURI(req.RequestURI); err == nil {
		asked = *u
		asked.Scheme = "" // the client's word, which would decide what the default port is
	}
	asked.Host = cmp.Or(req.Host, asked.Host)
	t := e.targetAt(req, &asked)
	// A credential in the query is redacted in the key, but is still part of the
	// URL: a page that is public says nothing about another token's.
	t.masked = slices.DeleteFunc(slices.Clone(t.creds), func(c credential) bool { return c.name[0] != '?' })
	if asked.RequestURI() != req.URL.RequestURI() {
		rewritten, inQuery := e.address(req.URL)
		t.partition = "rewritten " + rewritten.path + "?" + rewritten.query
		t.creds, t.masked = append(t.creds, inQuery...), append(t.masked, inQuery...)
	}
	t.partition = t.masked.identity() + t.partition
	if req.TLS != nil && len(req.TLS.PeerCertificates) > 0 {
		t.creds = append(t.creds, credential{name: "certificate"})
	}
	return t
}

// targetAt returns the target of a request like req for u, without a partition.
func (e *engine) targetAt(req *http.Request, u *url.URL) target {
	t := target{url: u, header: canonical(req.Header)}
	var inQuery credentials
	t.address, inQuery = e.address(u)
	t.creds = append(e.credentials.inHeader(t.header, u.User), inQuery...)
	if e.key != nil {
		t.name = e.key(e.withoutCredentials(req, t))
	}
	if t.name == "" {
		t.name = t.address.String()
	}
	t.name = keyPart(t.name)
	t.key = clientPrefix + t.name
	if e.policy.Shared {
		t.key = pagePrefix + t.name
	}
	return t
}

func (e *engine) withoutCredentials(req *http.Request, t target) *http.Request {
	u := *t.url
	u.User, u.RawQuery, u.Fragment, u.RawFragment = nil, t.address.query, "", ""
	if e.policy.Shared {
		u.Scheme = ""
	}
	header := make(http.Header, len(t.header))
	maps.Copy(header, t.header.Clone())
	maps.DeleteFunc(header, func(name string, _ []string) bool { return e.credentials.has(name) })
	method := cmp.Or(req.Method, http.MethodGet)
	if method == http.MethodHead {
		method = http.MethodGet // whose response answers it
	}
	bare := &http.Request{Method: method, URL: &u, Host: u.Host, Header: header, Body: http.NoBody}
	return bare.WithContext(req.Context())
}

// keyPart bounds a name's length. Since spaces set off the parts of a key, a
// name with one is marked by its digest too.
func keyPart(name string) string {
	if len(name) <= maxName && !strings.Contains(name, " ") {
		return name
	}
	return strings.ReplaceAll(name[:min(len(name), maxName)], " ", "%20") + " #" + digest(name)
}

// digest returns half a SHA-256, in hex, of an unambiguous joining of parts.
func digest(parts ...string) string {
	var b []byte
	for _, part := range parts {
		b = append(append(strconv.AppendInt(b, int64(len(part)), 10), ':'), part...)
	}
	sum := sha256.Sum256(b)
	return hex.EncodeToString(sum[:16])
}

// canonical returns h, or a copy if a name was put in the map in another
// letter case, where Get would not find it.
func canonical(h http.Header) http.Header {
	for name := range h {
		if name == http.CanonicalHeaderKey(name) {
			continue
		}
		fixed := make(http.Header, len(h))
		for _, name := range slices.Sorted(maps.Keys(h)) {
			key := http.CanonicalHeaderKey(name)
			fixed[key] = append(fixed[key], h[name]...)
		}
		return fixed
	}
	return h
}
