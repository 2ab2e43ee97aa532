package units

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	errDate  = errors.New("write a date as year-month-day, such as 2031-03-04 or 2031-03-04 18:30, or a lifetime such as 1h30m")
	errClock = errors.New("write a time of day such as 18:30, 18:30:05 or 6:30 pm")
	errZone  = errors.New("write the time zone as UTC or as an offset such as +02:00")
)

// ParseExpiry reads a lifetime, counted from now, or an instant: a date with an
// optional time and zone, or "@" and a Unix time. A date without a zone is in
// now's. The zero time means never.
func ParseExpiry(s string, now time.Time) (time.Time, error) {
	at, err := parseExpiry(tidy(s), now)
	if err != nil {
		return time.Time{}, fmt.Errorf("bad expiry %q: %w", s, err)
	}
	return at, nil
}

func parseExpiry(s string, now time.Time) (time.Time, error) {
	if strings.EqualFold(s, "now") {
		return now, nil
	}
	d, err := parseLifetime(s)
	switch {
	case err == nil && d == 0:
		return time.Time{}, nil
	case err == nil:
		return now.Add(d), nil
	case !looksLikeInstant(s):
		return time.Time{}, err
	}
	at, err := parseInstant(strings.ToLower(s), now.Location())
	switch {
	case err != nil:
		return time.Time{}, err
	case at.After(time.Unix(0, math.MaxInt64)):
		return time.Time{}, errTooLong
	case at.Year() < 1900:
		return time.Time{}, errors.New("too long ago: to expire at once write now")
	}
	return at, nil
}

// looksLikeInstant says which error suits text that is not a lifetime.
func looksLikeInstant(s string) bool {
	s = strings.ToLower(s)
	if isNegative(s) {
		return false
	}
	if n := leadingDigits(s); n == 8 && strings.HasPrefix(s[n:], "t") {
		return true
	}
	fields := dateFields(s)
	if len(fields) >= 2 && allDigits(fields[0]+fields[1]) && len(fields[1]) <= 2 && (strings.Contains(s, "-") || strings.Count(s, ".") == 2) {
		return true
	}
	return strings.ContainsAny(s, "@:/") || slices.ContainsFunc(fields, func(f string) bool { return monthNamed(f) != 0 })
}

func parseInstant(s string, local *time.Location) (time.Time, error) {
	if number, ok := strings.CutPrefix(s, "@"); ok {
		return parseUnixTime(strings.TrimSpace(number))
	}
	for _, layout := range []string{"20060102T150405Z0700", "20060102T150405"} {
		if at, err := time.ParseInLocation(layout, strings.ToUpper(s), local); err == nil {
			return at, nil
		}
	}
	clock, before, after, err := cutClock(s)
	if err != nil {
		return time.Time{}, err
	}
	if leadingDigits(after) == 4 { // Git puts the year between time and zone.
		before, after = before+" "+after[:4], after[4:]
	}
	zone, after, err := cutOffset(strings.TrimSpace(after))
	if err != nil {
		return time.Time{}, err
	}
	var date []string
	var zoneName string
	for _, field := range dateFields(before + " " + after) {
		switch {
		case field == "at", field == "on", field == "of", field == "until", isWeekday(field):
		case len(date) >= 2 && zoneName == "" && monthNamed(field) == 0 && !isDigit(field[0]):
			zoneName = strings.ToUpper(field)
		default:
			date = append(date, field)
		}
	}
	y, m, d, err := parseDate(date)
	if err != nil {
		return time.Time{}, err
	}
	in := func(zone *time.Location) time.Time {
		return time.Date(y, m, d, clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	}
	if zone != nil {
		return in(zone), nil
	}
	// Other abbreviations than the local one name several zones each.
	switch localName, _ := in(local).Zone(); zoneName {
	case "Z", "UT", "UTC", "GMT":
		return in(time.UTC), nil
	case "", localName:
		return in(local), nil
	}
	return time.Time{}, errZone
}

func parseUnixTime(s string) (time.Time, error) {
	whole, fraction, _ := strings.Cut(s, ".")
	if !allDigits(whole) || !allDigits(fraction+"0") {
		return time.Time{}, errors.New("write @ and the seconds since 1970, such as @1930415400")
	}
	seconds, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || seconds > math.MaxInt64/int64(time.Second) {
		return time.Time{}, fmt.Errorf("@ takes seconds, not milliseconds; this is %w", errTooLong)
	}
	nanoseconds, err := strconv.ParseInt((fraction + "000000000")[:9], 10, 64)
	return time.Unix(seconds, nanoseconds), err
}

// cutClock takes the time of day out of s. Without one it is midnight.
func cutClock(s string) (clock time.Time, before, after string, err error) {
	colon := strings.IndexByte(s, ':')
	if colon < 0 {
		return time.Time{}, s, "", nil
	}
	before = strings.TrimRight(s[:colon], "0123456789")
	text, after := cutNumber(s[len(before):], ":.,")
	if n := len(before); n > 1 && before[n-1] == 't' && isDigit(before[n-2]) {
		before = before[:n-1]
	}
	layout := "15:04"
	if strings.Count(text, ":") > 1 {
		layout += ":05"
	}
	after = strings.TrimSpace(after)
	if rest := trimAnyPrefix(after, "am", "pm", "a.m.", "p.m."); rest != after {
		text += strings.ToUpper(after[:1]) + "M"
		layout, after = "3"+layout[2:]+"PM", strings.TrimSpace(rest)
	}
	if clock, err = time.Parse(layout, text); err != nil || strings.HasSuffix(before, "-") {
		return time.Time{}, "", "", errClock
	}
	return clock, before, after, nil
}

// cutOffset takes a zone such as "+02:00" or "gmt-5" from the start of s. The
// zone is nil if there is none.
func cutOffset(s string) (zone *time.Location, rest string, err error) {
	text := strings.TrimSpace(trimAnyPrefix(s, "utc", "gmt"))
	if !strings.HasPrefix(text, "+") && !strings.HasPrefix(text, "-") {
		return nil, s, nil
	}
	number, rest := cutNumber(text[1:], ":")
	if leadingDigits(number) == 1 {
		number = "0" + number
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, text[:1]+number); err == nil {
			_, offset := t.Zone()
			return time.FixedZone("", offset), rest, nil
		}
	}
	return nil, "", errZone
}

func dateFields(s string) []string {
	return strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(" ,-/.", r) })
}

// parseDate reads a year, a month and a day in an order that cannot be
// mistaken: the year comes first or the month has a name.
func parseDate(f []string) (y int, m time.Month, d int, err error) {
	var yearText, monthText, dayText string
	switch {
	case len(f) != 3:
		return 0, 0, 0, errDate
	case len(f[0]) == 4 && allDigits(f[0]):
		yearText, monthText, dayText = f[0], f[1], f[2]
	case monthNamed(f[0]) != 0:
		monthText, dayText, yearText = f[0], f[1], f[2]
	case monthNamed(f[1]) != 0:
		dayText, monthText, yearText = f[0], f[1], f[2]
	default:
		return 0, 0, 0, errDate
	}
	if m := monthNamed(monthText); m != 0 {
		monthText = strconv.Itoa(int(m))
	}
	for _, ordinal := range []string{"st", "nd", "rd", "th"} {
		dayText = strings.TrimSuffix(dayText, ordinal)
	}
	date, err := time.Parse("2006 1 2", yearText+" "+monthText+" "+dayText)
	if err != nil {
		return 0, 0, 0, fmt.Errorf("no such day: %w", errDate)
	}
	y, m, d = date.Date()
	return y, m, d, nil
}

// monthNamed returns the month that word names, or 0.
func monthNamed(word string) time.Month {
	for m := time.January; m <= time.December; m++ {
		if abbreviates(word, m.String()) {
			return m
		}
	}
	return 0
}

func isWeekday(word string) bool {
	for d := time.Sunday; d <= time.Saturday; d++ {
		if abbreviates(word, d.String()) {
			return true
		}
	}
	return false
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)])
}
