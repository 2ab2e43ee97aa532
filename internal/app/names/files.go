package names

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// A Match is what one name or pattern stands for now.
type Match struct {
	Word string // with ~ expanded
	// Paths is empty if there is no such file. A pattern's are Plain and in order.
	Paths     []string
	ByPattern bool
}

// Files returns a Match for each word, or for each of its items if it is a list.
func Files(words ...string) (matches []Match) {
	for _, word := range words {
		m := match(word)
		if list := items(word, lineEnds, commas, spaces); list != nil && (len(m.Paths) == 0 || m.ByPattern && inBraces(word)) {
			matches = append(matches, Files(list...)...)
		} else {
			matches = append(matches, m)
		}
	}
	return matches
}

func match(word string) Match {
	if !Exists(word) {
		word, _ = Home(word) // Then it matches nothing.
	}
	if Exists(word) {
		return Match{Word: word, Paths: []string{word}}
	} else if !IsPattern(word) {
		return Match{Word: word}
	}
	var opts []doublestar.GlobOption
	if strings.Contains(word, "**") {
		opts = append(opts, doublestar.WithNoFollow()) // Links may loop.
	}
	paths, _ := doublestar.FilepathGlob(pattern(word), opts...) // A malformed one matches nothing.
	for i, path := range paths {
		paths[i] = filepath.ToSlash(path)
	}
	slices.Sort(paths)
	return Match{word, outermost(slices.Compact(paths)), true}
}

// pattern returns a word as the library takes it, to which **.go is no more than *.go, and
// the space in {a, b} is part of a name.
func pattern(word string) string {
	pieces := strings.Split(Plain(word), "{")
	for i, piece := range pieces {
		if choices, rest, closed := strings.Cut(piece, "}"); closed && i > 0 {
			pieces[i] = strings.ReplaceAll(strings.Trim(choices, spaces), ", ", ",") + "}" + rest
		}
	}
	parts := strings.Split(strings.Join(pieces, "{"), "/")
	for i, part := range parts {
		if rest, deep := strings.CutPrefix(part, "**"); deep && rest != "" {
			parts[i] = "**/*" + rest
		}
	}
	return strings.Join(parts, "/")
}

// outermost leaves out the paths that lie in another.
func outermost(paths []string) []string {
	all := make(map[string]bool, len(paths))
	for _, path := range paths {
		all[path] = true
	}
	return slices.DeleteFunc(paths, func(path string) bool {
		for dir := range Ancestry(path) {
			if dir != path && all[dir] {
				return true
			}
		}
		return false
	})
}
