package human

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Size writes n bytes in powers of 1024, as in "1.5 MiB".
func Size(n int64) string {
	if n < 1024 {
		return strconv.FormatInt(n, 10) + " B"
	}
	value, prefixes := float64(n)/1024, "KMGTPE"
	for value >= 1023.5 {
		value, prefixes = value/1024, prefixes[1:]
	}
	if value < 99.95 {
		return fmt.Sprintf("%.1f %ciB", value, prefixes[0])
	}
	return fmt.Sprintf("%.0f %ciB", value, prefixes[0])
}

// Count writes n with commas between the thousands.
func Count(n int64) string {
	s := strconv.FormatInt(n, 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Counted writes n and the noun in the number that fits it.
func Counted(n int64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return Count(n) + " " + many
}

// Entries writes "1 entry" or "2 entries".
func Entries(n int64) string { return Counted(n, "entry", "entries") }

// Percent writes a share of 1. It keeps "0%" and "100%" for the exact cases.
func Percent(share float64) string {
	switch {
	case share > 0 && share < 0.01:
		return "<1%"
	case share > 0.99 && share < 1:
		return "99%"
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// Span writes d rounded to one unit, as in "90s", "5m" or "3d".
func Span(d time.Duration) string {
	const day = 24 * time.Hour
	unit, name := 365*day, "y"
	switch d = d.Abs(); {
	case d < 100*time.Second:
		unit, name = time.Second, "s"
	case d < 100*time.Minute:
		unit, name = time.Minute, "m"
	case d < 2*day:
		unit, name = time.Hour, "h"
	case d < 2*365*day:
		unit, name = day, "d"
	}
	return strconv.FormatInt(int64(d.Round(unit)/unit), 10) + name
}

// When writes t as seen from now: "5m ago", "in 3d", or "never" for the zero
// time.
func When(t, now time.Time) string {
	switch {
	case t.IsZero():
		return "never"
	case t.After(now):
		return "in " + Span(t.Sub(now))
	}
	return Span(now.Sub(t)) + " ago"
}

// Text returns s as it is if every byte of it shows, and otherwise as a Go
// string literal. Different strings never give the same text.
func Text(s string) string {
	if s == "" || s[0] == '"' || s[0] == ' ' || s[len(s)-1] == ' ' || !printable(s) {
		return strconv.Quote(s)
	}
	return s
}

// Namespace returns a namespace's name fit to print. Only the default one
// gives text that starts with a parenthesis.
func Namespace(name string) string {
	switch {
	case name == "":
		return "(default)"
	case name[0] == '(':
		return strconv.Quote(name)
	}
	return Text(name)
}

// Short is [Text] for at most the first limit characters of s.
func Short(s string, limit int) string {
	for i := range s {
		if limit--; limit < 0 {
			return Text(s[:i]) + "..."
		}
	}
	return Text(s)
}

// Line escapes, in place, whatever in a message could break the line or steer
// a terminal.
func Line(s string) string {
	var out strings.Builder
	for s != "" {
		_, n := utf8.DecodeRuneInString(s)
		if printable(s[:n]) {
			out.WriteString(s[:n])
		} else {
			out.WriteString(strings.Trim(strconv.Quote(s[:n]), `"`))
		}
		s = s[n:]
	}
	return out.String()
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) })
}
