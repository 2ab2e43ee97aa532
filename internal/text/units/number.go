package units

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"strings"
)

var (
	errTooLarge = errors.New("too large")
	errTooSmall = errors.New("too small")
)

// maxScale is the largest power of ten that fits a uint64.
const maxScale = 19

// A decimal is digits / 10^scale. Floating point would make 1.1 GB inexact.
type decimal struct {
	digits uint64
	scale  int
}

// times returns d * unit, rounded down. Zero means "no limit" to every caller,
// so a product that only rounds to zero is errTooSmall.
func (d decimal) times(unit int64) (int64, error) {
	divisor := uint64(1)
	for range d.scale {
		divisor *= 10
	}
	hi, lo := bits.Mul64(d.digits, uint64(unit))
	if hi >= divisor {
		return 0, errTooLarge
	}
	n, _ := bits.Div64(hi, lo, divisor)
	switch {
	case n > math.MaxInt64:
		return 0, errTooLarge
	case n == 0 && d.digits != 0:
		return 0, errTooSmall
	}
	return int64(n), nil
}

// tidy trims s and turns each run of space, of any kind, into one blank.
func tidy(s string) string { return strings.Join(strings.Fields(s), " ") }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// leadingDigits returns how many digits s starts with.
func leadingDigits(s string) int {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

func allDigits(s string) bool { return s != "" && leadingDigits(s) == len(s) }

func isNegative(s string) bool { return strings.HasPrefix(s, "-") || strings.HasPrefix(s, "−") }

// cutNumber splits s after the digits it starts with, taking in an exponent and
// those of the marks that have a digit after them.
func cutNumber(s, marks string) (number, rest string) {
	n := leadingDigits(s)
	for n < len(s) && strings.IndexByte(marks, s[n]) >= 0 && leadingDigits(s[n+1:]) > 0 {
		n += 1 + leadingDigits(s[n+1:])
	}
	for _, e := range []string{"e", "E", "e+", "E+"} {
		if after, ok := strings.CutPrefix(s[n:], e); ok && n > 0 && leadingDigits(after) > 0 {
			n += len(e) + leadingDigits(after)
		}
	}
	return s[:n], s[n:]
}

// parseNumber reads what cutNumber cut. Both the point and the comma may mark
// a fraction or thousands. Where either reading is plausible, integer decides
// for thousands; without it the error offers both, each followed by unit.
func parseNumber(number, unit string, integer bool) (decimal, error) {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(number, "_", "")), "e")
	whole, fraction := mantissa, ""
	if i := strings.LastIndexAny(mantissa, ".,"); i >= 0 && strings.Count(mantissa, mantissa[i:i+1]) == 1 {
		whole, fraction = mantissa[:i], mantissa[i+1:]
		if allDigits(whole) && isGrouped(mantissa) && exponent == "" {
			switch {
			case integer:
				whole, fraction = whole+fraction, ""
			// Programs print 1.234 and mean a fraction, but seldom 1.500.
			case mantissa[i] == ',' || fraction[2] == '0':
				small := strings.TrimSuffix(whole+"."+strings.TrimRight(fraction, "0"), ".")
				return decimal{}, fmt.Errorf("%s can be read in two ways: write %s or %s", number,
					tidy(whole+fraction+" "+unit), tidy(small+" "+unit))
			}
		}
	}
	if isGrouped(whole) {
		whole = strings.ReplaceAll(whole, whole[leadingDigits(whole):][:1], "")
	}
	if !allDigits(whole + fraction) {
		return decimal{}, fmt.Errorf("%s is not a number: write one like 1500 or 1.5", number)
	}
	if exponent != "" {
		shift, err := strconv.Atoi(exponent)
		if err != nil || shift > maxScale {
			return decimal{}, errTooLarge
		}
		fraction += strings.Repeat("0", shift)
		whole, fraction = whole+fraction[:shift], fraction[shift:]
	}
	fraction = strings.TrimRight(fraction, "0")
	digits, err := strconv.ParseUint("0"+whole+fraction, 10, 64)
	switch {
	case err != nil && fraction == "":
		return decimal{}, errTooLarge
	case err != nil || len(fraction) > maxScale:
		return decimal{}, fmt.Errorf("%s has too many digits: round it", number)
	}
	return decimal{digits, len(fraction)}, nil
}

// isGrouped reports whether s is digits in groups of three, as in 50,000,000.
func isGrouped(s string) bool {
	n := leadingDigits(s)
	if n == 0 || n > 3 || n == len(s) || s[0] == '0' {
		return false
	}
	for group := range strings.SplitSeq(s[n+1:], s[n:n+1]) {
		if len(group) != 3 || !allDigits(group) {
			return false
		}
	}
	return true
}
