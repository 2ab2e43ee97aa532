package download

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/fcache/fcache/filecache/httpcache"
)

// bytesField is a request field that only the cache sees. An encoded response is
// made to vary by it, or a library's client that shares the cache would be given
// gzip where net/http would have unpacked it.
const bytesField = "Fcache-Bytes"

// An origin is the server as the cache of one attempt sees it.
type origin struct {
	*download
	afresh bool            // nothing stored is to be confirmed or continued
	links  map[string]link // by the URL that stands for each

	checked   bool // it has returned the file, and compares that with the sum
	usedParts bool // that came in part from an earlier run
}

func (o *origin) RoundTrip(req *http.Request) (*http.Response, error) {
	out := req.Clone(req.Context())
	out.Header.Del(bytesField)
	l, signed := o.links[req.URL.String()]
	if signed {
		out.URL = l.url
	}
	if o.afresh || l.unconditional {
		dropConditions(out.Header)
	}
	kept := o.partsOf(req)
	resp, err := o.get(out, kept)
	if err == nil && signed && confirmsAnother(out.Header, resp) {
		resp.Body.Close()
		dropConditions(out.Header)
		resp, err = o.get(out, kept)
	}
	if err != nil {
		return nil, err
	}
	h := resp.Header
	if signed && resp.StatusCode >= http.StatusBadRequest {
		// As a response it would displace the stored file, though only this link may have run out.
		resp.Body.Close()
		return nil, &StatusError{req.URL.Host, resp.StatusCode}
	}
	if signed {
		h.Set(linkField, l.stamp())
		if target, err := l.url.Parse(h.Get("Location")); err == nil && h.Get("Location") != "" {
			h.Set("Location", target.String())
		}
	}
	if o.Mode == httpcache.Caching && resp.StatusCode/100 == 3 && h.Get("Location") != "" && hasDirective(h, "no-store") {
		h.Set("Cache-Control", "no-cache") // It is never reused, but playback needs to know the way.
	}
	if h.Get("Content-Encoding") != "" {
		h.Add("Vary", bytesField)
	}
	if o.Sum != nil && resp.StatusCode == http.StatusOK {
		resp.Body, o.checked = o.Sum.checking(resp.Body, resp.ContentLength), true
	}
	return resp, nil
}

func dropConditions(h http.Header) {
	h.Del("If-None-Match")
	h.Del("If-Modified-Since")
}

// confirmsAnother reports whether resp is a 304 that names another file than the
// one asked about, as one does for a file that is older.
func confirmsAnother(asked http.Header, resp *http.Response) bool {
	ours, theirs := asked.Get("If-None-Match"), resp.Header.Get("Etag")
	if ours == "" {
		ours, theirs = asked.Get("If-Modified-Since"), resp.Header.Get("Last-Modified")
	}
	return resp.StatusCode == http.StatusNotModified && ours != "" && theirs != "" &&
		strings.TrimPrefix(ours, "W/") != strings.TrimPrefix(theirs, "W/")
}

// wronglyUnpacked reports whether another client stored resp without a gzip
// encoding that is part of the file, rather than one that it had asked for.
func wronglyUnpacked(resp *http.Response) bool {
	negotiated := strings.Contains(strings.ToLower(strings.Join(resp.Header["Vary"], ",")), "accept-encoding")
	archive := slices.Contains([]string{".gz", ".tgz", ".svgz"}, path.Ext(resp.Request.URL.Path))
	return resp.Uncompressed && (archive || !negotiated)
}
