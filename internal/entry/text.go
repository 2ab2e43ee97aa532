package entry

import (
	"io/fs"
	"strconv"
	"time"
)

const hexDigits = "0123456789abcdef"

// hexValue returns the value of a lower-case hex digit, or -1.
func hexValue(c byte) int {
	switch {
	case '0' <= c && c <= '9':
		return int(c - '0')
	case 'a' <= c && c <= 'f':
		return int(c-'a') + 10
	}
	return -1
}

// putHex fills dst with the low digits of v.
func putHex(dst []byte, v uint64) {
	for i := len(dst) - 1; i >= 0; i, v = i-1, v>>4 {
		dst[i] = hexDigits[v&15]
	}
}

func appendHex(dst []byte, v uint64, digits int) []byte {
	dst = append(dst, make([]byte, digits)...)
	putHex(dst[len(dst)-digits:], v)
	return dst
}

// Escape appends s with "%" and every byte outside printable ASCII as %xx.
func Escape[T string | []byte](dst []byte, s T) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '%' {
			dst = append(dst, '%', hexDigits[c>>4], hexDigits[c&15])
		} else {
			dst = append(dst, c)
		}
	}
	return dst
}

// fields decodes a header's values, and remembers if any was malformed.
type fields struct{ bad bool }

func (f *fields) hex(b []byte) (v uint64) {
	f.bad = f.bad || len(b) == 0 || len(b) > 16
	for _, c := range b {
		d := hexValue(c)
		f.bad = f.bad || d < 0
		v = v<<4 | uint64(d&15)
	}
	return v
}

func (f *fields) decimal(b []byte) int64 {
	var v uint64
	for _, c := range b {
		f.bad = f.bad || c < '0' || c > '9'
		v = v*10 + uint64(c-'0')
	}
	f.bad = f.bad || len(b) == 0 || len(b) > 19 || int64(v) < 0
	return int64(v)
}

func (f *fields) mode(b []byte) fs.FileMode {
	mode, err := strconv.ParseUint(string(b), 8, 32)
	f.bad = f.bad || err != nil || ValueMode(fs.FileMode(mode)) != fs.FileMode(mode)
	return fs.FileMode(mode)
}

func (f *fields) unescape(dst, b []byte) []byte {
	for i := 0; i < len(b); i++ {
		c := b[i]
		if c == '%' {
			if i+2 >= len(b) {
				f.bad = true
				break
			}
			c = byte(f.hex(b[i+1 : i+3]))
			i += 2
		}
		dst = append(dst, c)
	}
	return dst
}

// text decodes b, and returns likely itself, without allocating, if it is that.
func (f *fields) text(b []byte, likely string) string {
	var stack [256]byte
	if b = f.unescape(stack[:0], b); string(b) == likely {
		return likely
	}
	return string(b)
}

// timeLayout has a fixed width, so that it can be taken apart by position.
const timeLayout = "2006-01-02T15:04:05.000000000Z"

// appendTime is AppendFormat with timeLayout, in a fraction of the time.
func appendTime(dst []byte, nanos int64) []byte {
	dst = append(dst, timeLayout...)
	b := dst[len(dst)-len(timeLayout):]
	put := func(from, to, n int) {
		for i := to - 1; i >= from; i, n = i-1, n/10 {
			b[i] = byte('0' + n%10)
		}
	}
	t := time.Unix(0, nanos).UTC()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	put(0, 4, year)
	put(5, 7, int(month))
	put(8, 10, day)
	put(11, 13, hour)
	put(14, 16, minute)
	put(17, 19, second)
	put(20, 29, t.Nanosecond())
	return dst
}

func (f *fields) time(b []byte) int64 {
	if len(b) != len(timeLayout) {
		f.bad = true
		return 0
	}
	n := func(from, to int) int { return int(f.decimal(b[from:to])) }
	t := time.Date(n(0, 4), time.Month(n(5, 7)), n(8, 10), n(11, 13), n(14, 16), n(17, 19), n(20, 29), time.UTC).UnixNano()
	f.bad = f.bad || t <= 0
	return t
}
