package rfc9111

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// dateForms are those of RFC 9110, section 5.6.7, from after the day's name. In
// them D, Y, h, m and s stand for one digit each, _ for a digit of the day or a
// space, and NNN for the month's name.
var dateForms = []struct {
	longDay bool
	pattern string
}{
	{false, ", DD NNN YYYY hh:mm:ss GMT"},
	{true, ", DD-NNN-YY hh:mm:ss GMT"},
	{false, " NNN _D hh:mm:ss YYYY"},
}

var (
	dayNames   = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
	monthNames = strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec")
)

// date returns the time in a field. One that has several lines is invalid: an
// Expires then means stale (section 4.2.1), and a condition is ignored.
func date(h http.Header, name string) (time.Time, bool) {
	if len(h[name]) != 1 {
		return time.Time{}, false
	}
	return parseDate(h[name][0], time.Now())
}

// parseDate reads an HTTP-date. As section 4.2 asks, letter case does not matter,
// and a zone other than GMT is invalid. The day's name need not fit the date.
func parseDate(value string, now time.Time) (time.Time, bool) {
	value = strings.Trim(value, " \t")
	for _, form := range dateForms {
		split := len(value) - len(form.pattern)
		if split <= 0 {
			continue
		}
		named := slices.ContainsFunc(dayNames, func(name string) bool {
			if !form.longDay {
				name = name[:3]
			}
			return sameLetters(value[:split], name)
		})
		if named {
			if t, ok := matchDate(value[split:], form.pattern, now); ok {
				return t, true
			}
		}
	}
	return time.Time{}, false
}

// sameLetters compares text with an ASCII name. Equal lengths rule out the other
// letters that Unicode folds to ASCII ones.
func sameLetters(text, name string) bool {
	return len(text) == len(name) && strings.EqualFold(text, name)
}

// matchDate reads text by a pattern of the same length.
func matchDate(text, pattern string, now time.Time) (time.Time, bool) {
	const symbols = "YDhms"
	var numbers [len(symbols)]int
	for i := range len(pattern) {
		symbol, c := pattern[i], text[i]
		if symbol == 'N' || symbol == '_' && c == ' ' {
			continue
		} else if symbol == '_' {
			symbol = 'D'
		}
		switch n := strings.IndexByte(symbols, symbol); {
		case n >= 0 && '0' <= c && c <= '9':
			numbers[n] = numbers[n]*10 + int(c-'0')
		case n >= 0, !sameLetters(text[i:i+1], pattern[i:i+1]):
			return time.Time{}, false
		}
	}
	year, day, hour, minute, second := numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
	monthName := text[strings.IndexByte(pattern, 'N'):][:3]
	month := 1 + slices.IndexFunc(monthNames, func(name string) bool { return sameLetters(monthName, name) })
	if month == 0 || hour > 23 || minute > 59 || second > 60 {
		return time.Time{}, false
	}
	in := func(year int) time.Time {
		// A leap second is rounded down, so that nothing expires late (section 4.2).
		return time.Date(year, time.Month(month), day, hour, minute, min(second, 59), 0, time.UTC)
	}
	if !strings.Contains(pattern, "YYYY") {
		// Two digits mean the latest such year that is at most 50 years ahead.
		horizon := now.UTC().AddDate(50, 0, 0)
		if year += horizon.Year() / 100 * 100; in(year).After(horizon) {
			year -= 100
		}
	}
	t := in(year)
	return t, t.Day() == day // or the month has no such day
}
