package suggest

import "strings"

// Closest returns the choice nearest to typed, whatever its letter case, or ""
// if none is near. Of equally near choices the first wins.
func Closest(typed string, choices []string) string {
	typed = strings.ToLower(typed)
	best, bestDistance := "", 2
	if len(typed) > 4 {
		bestDistance = 3 // A longer word is still recognisable after two slips.
	}
	for _, choice := range choices {
		if len(typed) >= len(choice)+bestDistance {
			continue
		}
		if d := distance(typed, choice); d < bestDistance {
			best, bestDistance = choice, d
		}
	}
	for _, choice := range choices {
		if best == "" && len(typed) > 2 && (strings.HasPrefix(choice, typed) || strings.HasSuffix(choice, typed)) {
			best = choice
		}
	}
	return best
}

// distance counts the bytes to add, drop, change or swap to turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
