package settings

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Two lines of format 2 let a later release add to it. Each lists names.
const (
	// needs lists features without which the cache must not be touched.
	needs = "needs"
	// mayIgnore lists settings that may be passed over. Their lines are kept.
	mayIgnore = "may-ignore"
)

// ErrNewerFormat marks a cache that this code must not touch.
var ErrNewerFormat = errors.New("the cache has a newer format")

// Format returns the version of the disk format.
func (s Settings) Format() int {
	if s.Format2 {
		return 2
	}
	return 1
}

// Upgraded returns s in the format that its settings need.
func (s Settings) Upgraded() Settings {
	s.Format2 = s.Format2 || s.MaxIdle != 0 || s.Evict == Reuse
	return s
}

// parseFormat also takes "2.1" and "3-beta" for newer: fsck would rewrite a
// value that is merely bad.
func parseFormat(value string) (format2 bool, err error) {
	suffix := strings.TrimLeft(value, "0123456789.")
	switch version, _ := strconv.ParseFloat(strings.TrimSuffix(value, suffix), 64); {
	case suffix == "" && (version == 1 || version == 2):
		return version == 2, nil
	case version > 1:
		return false, fmt.Errorf("%w (%.20q; this fcache knows 1 and 2): upgrade fcache, or use another directory", ErrNewerFormat, value)
	}
	return false, fmt.Errorf("bad format version %q: write 1 or 2", value)
}

// laterLines returns a function that reports whether one of lines is a later
// release's. It fails for one that cannot be passed over.
func laterLines(lines []string) func(text string) (bool, error) {
	later := []string{squash(needs), squash(mayIgnore)}
	for _, text := range lines {
		if l, _ := splitLine(text); squash(l.name) == squash(mayIgnore) {
			for name := range strings.FieldsSeq(l.value) {
				if _, err := resolve(name, fileNames()); err != nil {
					later = append(later, squash(name))
				}
			}
		}
	}
	return func(text string) (bool, error) {
		l, _ := splitLine(text)
		if squash(l.name) == squash(needs) && l.value != "" {
			return true, fmt.Errorf("%w (it needs %.60q): upgrade fcache, or use another directory", ErrNewerFormat, l.value)
		}
		return slices.Contains(later, squash(l.name)), nil
	}
}
