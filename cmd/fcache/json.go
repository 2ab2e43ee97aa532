package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/fcache/fcache/filecache"
)

// printJSON prints v as one line. Whatever a terminal would not show as text
// is escaped, which is more than encoding/json does.
func (a *app) printJSON(v any) error {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return err
	}
	for text := line.Bytes(); ; {
		i := bytes.IndexFunc(text, func(r rune) bool { return r > '~' && !strconv.IsPrint(r) })
		if i < 0 {
			_, err := a.stdout().Write(text)
			return err
		}
		r, size := utf8.DecodeRune(text[i:])
		a.printf("%s", text[:i])
		for _, code := range utf16.AppendRune(nil, r) {
			a.printf(`\u%04x`, code)
		}
		text = text[i+size:]
	}
}

// lossless returns the bytes of s if a JSON string cannot hold them, for a
// field NAME_base64 beside the field NAME. Otherwise it returns nil.
func lossless(s string) []byte {
	if utf8.ValidString(s) {
		return nil
	}
	return []byte(s)
}

// timeJSON returns t in UTC, or nil for the zero time.
func timeJSON(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

// nameJSON names an entry.
type nameJSON struct {
	Key             string `json:"key"`
	KeyBase64       []byte `json:"key_base64,omitempty"`
	Namespace       string `json:"namespace"`
	NamespaceBase64 []byte `json:"namespace_base64,omitempty"`
}

func newNameJSON(namespace, key string) nameJSON {
	return nameJSON{key, lossless(key), namespace, lossless(namespace)}
}

// entryJSON is an entry as stat and ls print it.
type entryJSON struct {
	nameJSON
	Size       int64      `json:"size"`
	Created    time.Time  `json:"created"`
	LastUsed   time.Time  `json:"last_used"`
	Expires    *time.Time `json:"expires"`
	Tags       []string   `json:"tags"`
	TagsBase64 [][]byte   `json:"tags_base64,omitempty"`
	MetaBase64 []byte     `json:"meta_base64,omitempty"`
	FileMode   string     `json:"file_mode,omitempty"`
	Path       string     `json:"path"`
	PathBase64 []byte     `json:"path_base64,omitempty"`
}

func newEntryJSON(info filecache.Info) entryJSON {
	e := entryJSON{
		nameJSON: newNameJSON(info.Namespace, info.Key),
		Size:     info.Size,
		Created:  info.Created.UTC(),
		LastUsed: info.LastUsed.UTC(),
		Tags:     append([]string{}, info.Tags...),
		Path:     info.Path, PathBase64: lossless(info.Path),
		MetaBase64: info.Meta,
		Expires:    timeJSON(info.Expires),
	}
	if info.Mode != 0 {
		e.FileMode = fmt.Sprintf("%04o", info.Mode)
	}
	if slices.ContainsFunc(info.Tags, func(tag string) bool { return !utf8.ValidString(tag) }) {
		for _, tag := range info.Tags {
			e.TagsBase64 = append(e.TagsBase64, []byte(tag))
		}
	}
	return e
}
