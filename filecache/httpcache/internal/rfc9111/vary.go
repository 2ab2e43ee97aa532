package rfc9111

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Vary returns the request fields that select the response with the header h,
// in canonical form and order, without "*". An encoded response depends on
// Accept-Encoding even if its origin forgot to say so.
func Vary(h http.Header) []string {
	var names []string
	for _, name := range members(h["Vary"]) {
		if name != "*" {
			names = append(names, http.CanonicalHeaderKey(name))
		}
	}
	if h.Get("Content-Encoding") != "" {
		names = append(names, "Accept-Encoding")
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Selector returns a string that is equal for two requests exactly if they
// match in the named fields (section 4.1).
func Selector(req http.Header, names []string) string {
	var b []byte
	for _, name := range names {
		b = strconv.AppendQuote(b, name)
		if lines := req[name]; len(lines) > 0 {
			b = strconv.AppendQuote(append(b, '='), normalize(name, lines))
		}
		b = append(b, '\n')
	}
	return string(b)
}

func normalize(name string, lines []string) string {
	switch name {
	case "Authorization", "Cookie", "User-Agent", "Referer":
		return strings.Join(lines, "\n") // not lists: every byte may matter
	case "Accept-Charset", "Accept-Encoding", "Accept-Language":
		// Weights, not order or letter case, say what is preferred.
		list := members(lines)
		for i, member := range list {
			list[i] = strings.ToLower(strings.Join(strings.Fields(member), ""))
		}
		slices.Sort(list)
		return strings.Join(list, ",")
	}
	return strings.Join(members(lines), ",")
}
