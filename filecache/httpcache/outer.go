package httpcache

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// outerFields is what handlers further out have put in a response's header. It
// may be for this request alone, as an ID or a user's name is, so it is kept out
// of the stored page, and the page is laid over each request's own.
type outerFields http.Header

// additive lists the fields to which each layer of a server adds its values. In
// any other, a page's values replace those from further out.
var additive = []string{"Access-Control-Expose-Headers", "Cache-Status", "Link", "Server-Timing", "Vary", "Via"}

// note adds the values that have come into a header since it was as before.
func (o outerFields) note(before, after http.Header) {
	for name, values := range after {
		if added := without(values, before[name]); len(added) > 0 {
			o[name] = append(o[name], added...)
		}
	}
}

// strip removes the outer values from h, whose names are canonical. It fails if
// the page has built on one in a way that cannot be repeated for other requests,
// and the page must then not be stored.
func (o outerFields) strip(h http.Header) (err error) {
	for name, outer := range canonical(http.Header(o)) {
		// These decide whether and for whom a page is stored, whoever set them.
		// The personal ones are then left out.
		if name == "Cache-Control" || name == "Expires" || name == "Vary" || slices.Contains(rfc9111.PersonalFields, name) {
			continue
		}
		own := without(h[name], outer)
		if len(own) == 0 {
			delete(h, name)
			continue
		}
		extended := len(own) < len(h[name]) && !slices.Contains(additive, name)
		// A default type is often the start of the page's, and is nobody's secret.
		if extended || name != "Content-Type" && quotes(own, outer) {
			err = fmt.Errorf("the page adds to the %s field of a handler further out: set that field on one side of the cache only", name)
			continue
		}
		h[name] = own
	}
	return err
}

// overlay makes h the outer fields with those of a stored page on top.
func (o outerFields) overlay(h, page http.Header) {
	outer := canonical(http.Header(o))
	clear(h)
	for name, values := range o {
		h[name] = slices.Clone(values)
	}
	for name, values := range page {
		switch {
		case slices.Contains(additive, name):
			h[name] = append(h[name], without(values, outer[name])...)
		case name == "Cache-Control" && rfc9111.ForbidsSharing(outer):
			// The outer fields may be one user's, whatever the page is.
		case name == "Content-Type" && values[0] == "":
			h[name] = nil
		case name == "Content-Length" && outer.Get("Content-Encoding") != "":
			// A handler further out is about to compress the body.
		default:
			h[name] = values
		}
	}
}

func without(values, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(unwanted, value) })
}

// quotes reports whether one of values has one of parts within it.
func quotes(values, parts []string) bool {
	joined := strings.Join(values, "\n")
	return slices.ContainsFunc(parts, func(part string) bool { return part != "" && strings.Contains(joined, part) })
}
