package names

import (
	"os"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Variables returns the names that the words stand for, which need not be set. It also returns
// the words that can hardly be meant so: a pattern that matches nothing, a list with another
// separator, or some variable's value.
func Variables(words ...string) (names, doubtful []string) {
	for _, word := range words {
		if _, set := os.LookupEnv(word); set {
			names = append(names, word)
			continue
		}
		list := items(word, lineEnds, commas, spaces)
		if name, has := strings.CutPrefix(word, "$"); has && list == nil {
			list = []string{strings.TrimSuffix(strings.TrimPrefix(name, "{"), "}")}
		}
		found, odd := Variables(list...)
		isValue := false
		for _, variable := range os.Environ() {
			name, value, _ := strings.Cut(variable, "=")
			if matches, _ := doublestar.Match(word, name); matches { // A malformed one matches nothing.
				found = append(found, name)
			}
			isValue = isValue || value == word
		}
		if isValue || found == nil && (IsPattern(word) || strings.ContainsAny(word, `;|&+/\%"'`)) {
			odd = []string{word}
		}
		if found == nil {
			found = []string{word}
		}
		names, doubtful = append(names, found...), append(doubtful, odd...)
	}
	return names, doubtful
}
