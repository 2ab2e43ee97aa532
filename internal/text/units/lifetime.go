package units

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Never is the word for a lifetime of zero.
const Never = "never"

const (
	day   = 24 * time.Hour
	week  = 7 * day
	month = 30 * day
	year  = 365 * day

	// MaxLifetime keeps an expiry within what 64 bits of nanoseconds hold.
	MaxLifetime = 200 * year

	// A bare number from here up is 31 years or more: likelier a Unix time.
	firstUnixTime = 1e9 * time.Second

	knownUnits = "the known units are ns, us, ms, s, m or min, h, d, w, month and y"
)

var (
	errTooLong = errors.New("too far away: for no expiry write never")
	errISO     = errors.New("write an ISO 8601 duration like PT15M or P1DT12H, or a lifetime like 15m")
)

// ParseLifetime reads a length of time such as "600", "1h30m" or "2 weeks".
// A month is 30 days and a year 365. "never" and zero give 0, so "now" gives
// the shortest lifetime there is.
func ParseLifetime(s string) (time.Duration, error) {
	text := tidy(s)
	if strings.EqualFold(text, "now") {
		return time.Nanosecond, nil
	}
	d, err := parseLifetime(text)
	if err != nil && looksLikeInstant(text) {
		err = errors.New("this takes a length of time such as 1h30m or 2d, not a date or a time of day")
	}
	if err != nil {
		return 0, fmt.Errorf("bad lifetime %q: %w", s, err)
	}
	return d, nil
}

func parseLifetime(s string) (time.Duration, error) {
	lower := strings.ToLower(s)
	switch {
	case lower == Never, lower == "forever", isEndless(s):
		return 0, nil
	case isNegative(s), strings.HasSuffix(lower, " ago"):
		return 0, errors.New("a lifetime is not negative: write now, or never")
	case len(lower) > 1 && lower[0] == 'p' && (lower[1] == 't' || isDigit(lower[1])):
		return parseISODuration(lower[1:])
	}
	s = strings.TrimSpace(trimAnyPrefix(s, "+", "in ", "after ", "for "))
	if n := len(s) - len(" from now"); n > 0 && strings.EqualFold(s[n:], " from now") {
		s = s[:n]
	}
	if rest := trimAnyPrefix(s, "a ", "an ", "one "); rest != s {
		s = "1" + rest
	}
	if number, rest := cutNumber(s, lifetimeMarks); number != "" && rest == "" {
		return parseSeconds(number)
	}
	return parseTerms(s)
}

// lifetimeMarks lacks the blank, which parts one term from the next.
const lifetimeMarks = ".,_'"

// trimAnyPrefix removes the first of the prefixes that s has, in any case.
func trimAnyPrefix(s string, prefixes ...string) string {
	for _, p := range prefixes {
		if len(s) >= len(p) && strings.EqualFold(s[:len(p)], p) {
			return s[len(p):]
		}
	}
	return s
}

// parseSeconds reads a number that has no unit.
func parseSeconds(number string) (time.Duration, error) {
	if date, err := time.Parse("20060102", number); err == nil && date.Year()/100 == 20 {
		return 0, fmt.Errorf("write %s for a date, or %ss for seconds", date.Format(time.DateOnly), number)
	}
	d, err := addTerm(0, number, "s", time.Second)
	if d >= firstUnixTime || errors.Is(err, errTooLong) {
		return 0, fmt.Errorf("write @%s for an instant, or add a unit for a lifetime; for no expiry write never", number)
	}
	return d, err
}

// parseTerms adds up numbers that each have a unit.
func parseTerms(s string) (time.Duration, error) {
	var total, previous time.Duration
	for {
		number, rest := cutNumber(s, lifetimeMarks)
		if number == "" {
			return 0, errors.New("write a lifetime such as 90s, 15m, 1h30m or 2 days, or never")
		}
		rest = strings.TrimPrefix(rest, " ")
		s = strings.TrimLeftFunc(rest, unicode.IsLetter)
		name := rest[:len(rest)-len(s)]
		unit := timeUnit(strings.ToLower(name))
		switch {
		case name == "":
			return 0, fmt.Errorf("%s is a number without a unit: %s", number, knownUnits)
		case name == "M" && previous != time.Hour && !strings.HasSuffix(strings.ToLower(s), "s"):
			return 0, fmt.Errorf("a lone M could be minutes or months: write %smin or %smonth", number, number)
		case strings.HasPrefix(s, ".") && leadingDigits(s[1:]) > 0:
			return 0, fmt.Errorf("the point after %s could end it or start a fraction: put a space after it, or 0 before it", name)
		case unit == 0:
			return 0, fmt.Errorf("unknown unit %q: %s", name, knownUnits)
		}
		var err error
		if total, err = addTerm(total, number, name, unit); err != nil {
			return 0, err
		}
		if s = strings.TrimPrefix(s, "."); s == "" {
			return total, nil
		}
		s, previous = trimAnyPrefix(strings.TrimLeft(s, " ,+"), "and "), unit
	}
}

// parseISODuration reads what follows the P of an ISO 8601 duration.
func parseISODuration(s string) (time.Duration, error) {
	var total time.Duration
	letters, worth := "ymwd", []time.Duration{year, month, week, day}
	for s != "" {
		if s[0] == 't' {
			s, letters, worth = s[1:], "hms", []time.Duration{time.Hour, time.Minute, time.Second}
		}
		number, rest := cutNumber(s, ".,")
		if number == "" || rest == "" || !strings.Contains(letters, rest[:1]) {
			return 0, errISO
		}
		// The standard has no thousands, and the leading zero says so.
		var err error
		if total, err = addTerm(total, "0"+number, "", worth[strings.Index(letters, rest[:1])]); err != nil {
			return 0, err
		}
		s = rest[1:]
	}
	return total, nil
}

func addTerm(total time.Duration, number, name string, unit time.Duration) (time.Duration, error) {
	var n int64
	d, err := parseNumber(number, name, false)
	if err == nil {
		n, err = d.times(int64(unit))
	}
	switch {
	case errors.Is(err, errTooLarge), time.Duration(n) > MaxLifetime-total:
		return 0, errTooLong
	case errors.Is(err, errTooSmall):
		return 0, errors.New("less than a nanosecond: write now")
	}
	return total + time.Duration(n), err
}

func timeUnit(name string) time.Duration {
	if utf8.RuneCountInString(name) > 2 {
		name = strings.TrimSuffix(name, "s")
	}
	switch name {
	case "ns", "nsec", "nanosecond":
		return time.Nanosecond
	case "us", "µs", "μs", "usec", "microsecond":
		return time.Microsecond
	case "ms", "msec", "milli", "millisecond":
		return time.Millisecond
	case "s", "sec", "second":
		return time.Second
	case "m", "min", "minute":
		return time.Minute
	case "h", "hr", "hour":
		return time.Hour
	case "d", "day":
		return day
	case "w", "wk", "week":
		return week
	case "mo", "mon", "mth", "month":
		return month
	case "y", "yr", "year":
		return year
	}
	return 0
}

// FormatLifetime writes d, which is not negative, exactly, as in "1d12h". Zero
// is "never".
func FormatLifetime(d time.Duration) string {
	if d == 0 {
		return Never
	}
	var text []byte
	for _, name := range []string{"d", "h", "m", "s", "ms", "us", "ns"} {
		if unit := timeUnit(name); d >= unit {
			text = append(strconv.AppendInt(text, int64(d/unit), 10), name...)
			d %= unit
		}
	}
	return string(text)
}
