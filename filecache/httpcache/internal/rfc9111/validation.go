package rfc9111

import (
	"net/http"
	"strings"
)

// ForOriginOnly reports whether a request has preconditions that a cache must
// leave to the origin (section 4.3.2).
func ForOriginOnly(req http.Header) bool {
	return len(req["If-Match"]) > 0 || len(req["If-Unmodified-Since"]) > 0
}

// SetValidators replaces the conditions in req by those that validate stored
// (section 4.3.1), or by none if stored is nil.
func SetValidators(req, stored http.Header) {
	req.Del("If-None-Match")
	req.Del("If-Modified-Since")
	if tag := stored.Get("Etag"); tag != "" {
		req.Set("If-None-Match", tag)
	}
	if modified := stored.Get("Last-Modified"); modified != "" {
		req.Set("If-Modified-Since", modified)
	}
}

// SameRepresentation reports whether the validators in update, the header of a
// 304 or of a response to HEAD, agree with the stored ones (section 4.3.4).
func SameRepresentation(stored, update http.Header) bool {
	if ours, theirs := stored.Get("Etag"), update.Get("Etag"); ours != "" && theirs != "" {
		return weakMatch(ours, theirs)
	}
	ours, known := date(stored, "Last-Modified")
	theirs, given := date(update, "Last-Modified")
	if known && given {
		return ours.Equal(theirs)
	}
	// What is no date can still show a change.
	before, after := stored.Get("Last-Modified"), update.Get("Last-Modified")
	return before == "" || after == "" || before == after
}

// Freshened returns stored with the fields of a 304 applied (section 3.2).
func (c Cache) Freshened(stored, update http.Header) http.Header {
	h := stored.Clone()
	h.Del("Age") // it described the earlier response
	for name, values := range c.StoredFields(update) {
		switch name {
		case "Content-Length", "Content-Encoding", "Content-Range", "Content-Md5", "Content-Digest":
			// These describe the stored bytes, which a 304 does not change.
		case "Etag":
			if stored.Get(name) == "" {
				h[name] = values
			}
		default:
			h[name] = values
		}
	}
	return h
}

// NotModified reports whether the conditions in req call for a 304 in place
// of r (section 4.3.2).
func NotModified(req http.Header, r *Response) bool {
	if r.Status != http.StatusOK {
		return false
	}
	if lines := req["If-None-Match"]; len(lines) > 0 {
		ours := r.Header.Get("Etag")
		for _, tag := range members(lines) {
			if tag == "*" || ours != "" && weakMatch(tag, ours) {
				return true
			}
		}
		return false
	}
	since, ok := date(req, "If-Modified-Since")
	if !ok {
		return false
	}
	if len(r.Header["Last-Modified"]) == 0 {
		return !r.date().After(since)
	}
	modified, ok := date(r.Header, "Last-Modified")
	return ok && !modified.After(since)
}

// TrimNotModified removes from h the fields that describe a body, which a 304
// does not have.
func TrimNotModified(h http.Header) {
	for _, name := range []string{"Content-Length", "Content-Type", "Content-Encoding", "Content-Language"} {
		delete(h, name)
	}
}

func weakMatch(a, b string) bool {
	return strings.TrimPrefix(a, "W/") == strings.TrimPrefix(b, "W/")
}
