package httpcache

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// formatLine opens the metadata of every entry. An entry that starts otherwise
// is a miss. Lines of an unknown name are skipped, so adding one needs no new
// version.
const formatLine = "httpcache 1\n"

// The kinds of entry.
const (
	kindResponse  = "response"  // the value is the body
	kindDirectory = "directory" // leads to the variants of a resource
	kindUpdate    = "update"    // newer metadata for a response too large to copy
)

var errFormat = fmt.Errorf("%w: not an entry of this version of httpcache", filecache.ErrNotFound)

// meta is an entry's metadata. docs/format.md describes its stored form.
type meta struct {
	kind string

	rfc9111.Response
	trailer      http.Header
	uncompressed bool // net/http removed a gzip encoding

	// A variant counts only while its generation is its directory's, and is
	// stale unless its epoch is too.
	generation string
	epoch      int64

	vary   []string // of a directory: the fields that select a variant
	recent []string // of a directory: the digests of the variants last stored
	of     string   // of an update: the version of the entry that it applies to
}

func (m *meta) encode() []byte {
	b := []byte(formatLine)
	line := func(name, value string) {
		if value != "" && value != "0" && value != "false" {
			b = append(b, name+" "+value+"\n"...)
		}
	}
	fields := func(label string, h http.Header) {
		for _, name := range slices.Sorted(maps.Keys(h)) {
			for _, value := range h[name] {
				line(label, strconv.Quote(name)+" "+strconv.Quote(value))
			}
		}
	}
	line("kind", m.kind)
	line("generation", m.generation)
	line("epoch", strconv.FormatInt(m.epoch, 10))
	if m.kind == kindDirectory {
		for _, name := range m.vary {
			line("vary", strconv.Quote(name))
		}
		line("recent", strings.Join(m.recent, " "))
		return b
	}
	line("of", m.of)
	line("status", strconv.Itoa(m.Status))
	line("requested", m.Requested.UTC().Format(time.RFC3339Nano))
	line("received", m.Received.UTC().Format(time.RFC3339Nano))
	line("lifetime", strconv.FormatInt(int64(m.Assigned), 10))
	line("expired", strconv.FormatBool(m.Expired))
	line("uncompressed", strconv.FormatBool(m.uncompressed))
	fields("header", m.Header)
	fields("trailer", m.trailer)
	return b
}

func decodeMeta(data []byte) (*meta, error) {
	text, ok := strings.CutPrefix(string(data), formatLine)
	if !ok {
		return nil, errFormat
	}
	m := &meta{Response: rfc9111.Response{Header: http.Header{}}}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		if err := m.set(name, value); err != nil {
			return nil, fmt.Errorf("%w: bad %s line", errFormat, name)
		}
	}
	switch m.kind {
	case kindDirectory:
		return m, nil
	case kindResponse, kindUpdate:
		if m.Status >= 200 && m.Status <= 999 {
			return m, nil
		}
	}
	return nil, errFormat
}

func (m *meta) set(name, value string) (err error) {
	switch name {
	case "kind":
		m.kind = value
	case "generation":
		m.generation = value
	case "epoch":
		m.epoch, err = strconv.ParseInt(value, 10, 64)
	case "vary":
		value, err = strconv.Unquote(value)
		m.vary = append(m.vary, value)
	case "recent":
		m.recent = strings.Fields(value)
	case "of":
		m.of = value
	case "status":
		m.Status, err = strconv.Atoi(value)
	case "requested":
		m.Requested, err = time.Parse(time.RFC3339Nano, value)
	case "received":
		m.Received, err = time.Parse(time.RFC3339Nano, value)
	case "lifetime":
		m.Assigned, err = time.ParseDuration(value + "ns")
	case "expired":
		m.Expired, err = strconv.ParseBool(value)
	case "uncompressed":
		m.uncompressed, err = strconv.ParseBool(value)
	case "header":
		err = addField(m.Header, value)
	case "trailer":
		if m.trailer == nil {
			m.trailer = http.Header{}
		}
		err = addField(m.trailer, value)
	}
	return err
}

// addField adds to h a field given as a quoted name, a space and a quoted value.
func addField(h http.Header, field string) error {
	quoted, err := strconv.QuotedPrefix(field)
	if err != nil {
		return err
	}
	name, nameErr := strconv.Unquote(quoted)
	value, valueErr := strconv.Unquote(strings.TrimPrefix(field[len(quoted):], " "))
	h[name] = append(h[name], value)
	return errors.Join(nameErr, valueErr)
}
