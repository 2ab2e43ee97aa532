package download

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/fcache/fcache/filecache/httpcache"
)

const (
	// linkParameter marks a URL that stands for a signed link, and is never sent.
	linkParameter = "fcache-link"
	// linkField tells by which link a stored response was last confirmed.
	linkField = "Fcache-Link"
)

// A link is a URL that may be signed.
type link struct {
	url *url.URL
	// unconditional says that no stored validator is good for it.
	unconditional bool
}

// file stands for what the link names, whatever its signature.
func (l link) file() string { return digest(withoutSignature(l.url).RequestURI()) }

// stamp is the value of linkField.
func (l link) stamp() string { return l.file() + " " + digest(l.url.RawQuery) }

func digest(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return hex.EncodeToString(sum[:16])
}

// links has the cache see all signings of a link as one URL. That is a guess, so
// the server must confirm a stored response before it answers for a new signing.
type links struct{ *attempt }

func (l links) RoundTrip(req *http.Request) (resp *http.Response, err error) {
	lasting := req.Clone(req.Context())
	lasting.URL = l.lastingURL(req)
	switch {
	case lasting.URL != req.URL && l.mode == httpcache.Caching:
		resp, err = l.fetch(req, lasting)
	case lasting.URL != req.URL && l.mode == httpcache.Playback:
		resp, err = l.playBack(req, lasting)
	default:
		resp, err = l.transport.RoundTrip(req)
	}
	if err == nil && isHit(resp) {
		l.hadHit = true
		l.countUse(resp.Request)
	}
	return resp, err
}

// isHit looks at the last member of Cache-Status, as others may be a server's.
func isHit(resp *http.Response) bool {
	members := strings.Split(resp.Header.Get("Cache-Status"), ", ")
	return strings.HasPrefix(members[len(members)-1], "fcache; hit")
}

// playBack prefers what is under the link itself, as a recording is.
func (l links) playBack(req, lasting *http.Request) (*http.Response, error) {
	resp, err := l.transport.RoundTrip(req)
	if errors.Is(err, httpcache.ErrNotRecorded) {
		if resp, err := l.transport.RoundTrip(lasting); err == nil {
			return resp, nil
		}
	}
	return resp, err
}

func (l links) fetch(req, lasting *http.Request) (*http.Response, error) {
	stored, err := l.transport.Stat(lasting)
	if err != nil {
		if _, err := l.transport.Stat(req); err == nil { // Another client stored it.
			return l.transport.RoundTrip(req)
		}
	}
	// Unlike no-cache, this lets processes share the download of a file that has changed.
	if l.noteLink(req, lasting, stored.Header) && stored.Fresh {
		l.warn("mark a stored copy as stale", l.transport.Expire(lasting))
	}
	resp, err := l.transport.RoundTrip(lasting)
	if err != nil || !isHit(resp) || !l.noteLink(req, lasting, resp.Header) {
		return resp, err
	}
	// Another process has just stored it, or the cache is read-only.
	resp.Body.Close()
	lasting = lasting.Clone(req.Context())
	lasting.Header.Add("Cache-Control", "no-cache")
	return l.transport.RoundTrip(lasting)
}

// noteLink tells the origin what lasting stands for. It reports whether the
// response with the header stored, if any, came by another link.
func (l links) noteLink(req, lasting *http.Request, stored http.Header) (isNew bool) {
	actual, old := link{url: req.URL}, stored.Get(linkField)
	actual.unconditional = stored != nil && !strings.HasPrefix(old, actual.file()) && !tellsFilesApart(stored.Get("Etag"), stored.Get("Last-Modified"))
	l.origin.links[lasting.URL.String()] = actual
	return stored != nil && old != actual.stamp()
}

// lastingURL returns req's URL without what may be a signature, or that URL itself.
func (l links) lastingURL(req *http.Request) *url.URL {
	hops := 0
	for r := req; r.Response != nil; r = r.Response.Request {
		hops++
	}
	first := withoutSignature(l.URL)
	u, from := first, "direct"
	if hops > 0 {
		// It is the same file only if it is at the same place on the way from the same URL.
		u, from = withoutTokens(req.URL), digest(first.Scheme, first.Host, first.RequestURI(), strconv.Itoa(hops))
	}
	if u.RequestURI() == req.URL.RequestURI() {
		return req.URL
	}
	u.RawQuery = strings.TrimPrefix(u.RawQuery+"&"+linkParameter+"="+from, "&")
	return u
}
