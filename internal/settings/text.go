package settings

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// A line is one line of the file. A blank line or a comment has no name.
type line struct {
	name, value, comment string
}

func parseLine(text string) (line, error) {
	l, err := splitLine(text)
	if err == nil && (l.name != "" || l.value != "") {
		l.name, err = resolve(l.name, fileNames())
	}
	return l, err
}

// splitLine is parseLine, but leaves the name as it was typed.
func splitLine(text string) (line, error) {
	var l line
	// A mark between digits is a slip of the finger, not a comment.
	if i := strings.IndexAny(text, "#;"); i >= 0 && !betweenDigits(text, i) {
		text, l.comment = text[:i], text[i:]
	}
	if text = strings.TrimSpace(text); text == "" || strings.HasPrefix(text, "//") {
		return l, nil
	}
	i := strings.IndexAny(text, "=:")
	if i < 0 {
		return line{}, errors.New(`write "name = value", or start a comment with #`)
	}
	l.name, l.value = unquote(text[:i]), unquote(text[i+1:])
	return l, nil
}

func betweenDigits(s string, i int) bool {
	return i > 0 && i+1 < len(s) && unicode.IsDigit(rune(s[i-1])) && unicode.IsDigit(rune(s[i+1]))
}

// unquote trims space and quotes, also the curly ones that editors put in.
func unquote(s string) string {
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("\"'“”„‘’", r)
	})
}

// splitLines decodes data and splits it at any kind of line ending.
func splitLines(data []byte) []string {
	// Joined files have byte-order marks in the middle; DOS ends with Ctrl-Z.
	text := strings.TrimRight(strings.ReplaceAll(decode(data), "\ufeff", ""), "\x1a")
	if text == "" {
		return nil
	}
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	return strings.Split(strings.TrimSuffix(text, "\n"), "\n")
}

// decode returns data as UTF-8. It tells UTF-16 by its byte-order mark or by
// the zero bytes in its first two characters. Any other bytes pass unchanged:
// names and values are ASCII, so a legacy code page can only affect comments.
func decode(data []byte) string {
	var order binary.ByteOrder
	switch {
	case len(data) < 4:
		return string(data)
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0 && data[3] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0 && data[2] == 0:
		order = binary.BigEndian
	default:
		return string(data)
	}
	codes := make([]uint16, len(data)/2)
	for i := range codes {
		codes[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(codes))
}

func isText(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return r != '\t' && unicode.IsControl(r) })
}
