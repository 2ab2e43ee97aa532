package units

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Unlimited is the word for a limit of zero.
const Unlimited = "unlimited"

var sizePrefixes = [...]struct {
	symbol, decimalName, binaryName string
	decimal, binary                 int64
}{
	{"P", "peta", "pebi", 1e15, 1 << 50},
	{"T", "tera", "tebi", 1e12, 1 << 40},
	{"G", "giga", "gibi", 1e9, 1 << 30},
	{"M", "mega", "mebi", 1e6, 1 << 20},
	{"k", "kilo", "kibi", 1e3, 1 << 10},
}

// ParseSize reads a number of bytes. K, M, G and KiB, MiB, GiB are powers of
// 1024; kB, MB, GB are powers of 1000. "unlimited" is 0.
func ParseSize(s string) (int64, error) {
	n, err := parseAmount(s, "size", sizeUnit,
		"write bytes, or a number with K, M, G, T or KiB, MiB, GiB, TiB (powers of 1024) or kB, MB, GB, TB (powers of 1000), or unlimited")
	if err != nil {
		return 0, fmt.Errorf("bad size %q: %w", s, err)
	}
	return n, nil
}

// ParseCount reads a number of things, such as 50,000 or 50k. "unlimited" is 0.
func ParseCount(s string) (int64, error) {
	n, err := parseAmount(s, "count", countUnit, "write a whole number such as 5000, 5k or 2M, or unlimited")
	if err != nil {
		return 0, fmt.Errorf("bad count %q: %w", s, err)
	}
	return n, nil
}

// parseAmount reads a number and one unit, whose worth unitOf gives, or 0.
func parseAmount(s, kind string, unitOf func(string) int64, advice string) (int64, error) {
	s = strings.ReplaceAll(tidy(s), "’", "'")
	if isEndless(s) {
		return 0, nil
	}
	if isNegative(s) {
		return 0, fmt.Errorf("a %s is not negative: for no limit write unlimited", kind)
	}
	number, name := cutNumber(strings.TrimPrefix(s, "+"), ".,_' ")
	name = strings.TrimSpace(name)
	if number == "" {
		return 0, errors.New(advice)
	}
	unit := unitOf(strings.ToLower(name))
	if unit == 0 {
		return 0, fmt.Errorf("unknown unit %q: %s", name, advice)
	}
	var n int64
	d, err := parseNumber(number, name, unit == 1)
	if err == nil {
		n, err = d.times(unit)
	}
	switch {
	case errors.Is(err, errTooLarge):
		return 0, errors.New("too large: for no limit write unlimited")
	case errors.Is(err, errTooSmall), unit == 1 && d.scale > 0:
		return 0, fmt.Errorf("not a whole number: %s", advice)
	}
	return n, err
}

func isEndless(s string) bool {
	switch strings.ToLower(s) {
	case Unlimited, "none", "no limit", "off", "inf", "infinite", "infinity", "∞":
		return true
	}
	return false
}

func sizeUnit(name string) int64 {
	if stem, ok := strings.CutSuffix(name, "bytes"); ok {
		name = stem + "b"
	} else if stem, ok := strings.CutSuffix(name, "byte"); ok {
		name = stem + "b"
	}
	if name == "" || name == "b" {
		return 1
	}
	for _, p := range sizePrefixes {
		switch symbol := strings.ToLower(p.symbol); name {
		case symbol + "b", p.decimalName + "b":
			return p.decimal
		case symbol, symbol + "i", symbol + "ib", p.binaryName + "b":
			return p.binary
		}
	}
	return 0
}

func countUnit(name string) int64 {
	switch strings.TrimSpace(strings.TrimSuffix(name, "entries")) {
	case "", "entry":
		return 1
	case "k", "thousand":
		return 1e3
	case "m", "million":
		return 1e6
	case "g", "billion":
		return 1e9
	}
	return 0
}

// FormatSize writes n bytes exactly, in the largest unit that divides it.
// Zero is "unlimited".
func FormatSize(n int64) string {
	for _, p := range sizePrefixes {
		switch {
		case n == 0:
		case n%p.binary == 0:
			return strconv.FormatInt(n/p.binary, 10) + " " + strings.ToUpper(p.symbol) + "iB"
		case n%p.decimal == 0:
			return strconv.FormatInt(n/p.decimal, 10) + " " + p.symbol + "B"
		}
	}
	return FormatCount(n)
}

// FormatCount writes n in digits. Zero is "unlimited".
func FormatCount(n int64) string {
	if n == 0 {
		return Unlimited
	}
	return strconv.FormatInt(n, 10)
}
