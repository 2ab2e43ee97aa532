package names

import (
	"iter"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Ancestry yields the directories that a Plain name goes through, outermost first, and then
// the name itself.
func Ancestry(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := 1; i <= len(name); i++ {
			if (i == len(name) || name[i] == '/') && !yield(name[:i]) {
				return
			}
		}
	}
}

// A Rule tells whether a word stands for a file that need not exist.
type Rule struct {
	Word           string
	plain, pattern string
}

func newRule(word string) Rule {
	if Exists(word) {
		return Rule{Word: word, plain: Plain(word)}
	}
	word, _ = Home(word) // Then it matches nothing.
	r := Rule{Word: word, plain: Plain(word)}
	if IsPattern(word) && !Exists(word) {
		r.pattern = pattern(word)
	}
	return r
}

// Readings returns a Rule for each thing that the words can mean once the files are there.
func Readings(words ...string) (rules []Rule) {
	for _, word := range words {
		rules = append(append(rules, newRule(word)), Readings(items(word, lineEnds, commas, spaces)...)...)
	}
	return rules
}

// Rules returns one for each word, or for each of its items if it is surely a list.
func Rules(words ...string) (rules []Rule) {
	for _, word := range words {
		list := items(word, lineEnds, commas)
		if spaced := items(word, spaces); list == nil && !slices.ContainsFunc(spaced, func(s string) bool { return !IsPattern(s) && !Exists(s) }) {
			list = spaced
		}
		if list == nil || len(match(word).Paths) > 0 {
			rules = append(rules, newRule(word))
		} else {
			rules = append(rules, Rules(list...)...)
		}
	}
	return rules
}

// Names reports whether the rule stands for a Plain name. No wildcard stands for "..".
func (r Rule) Names(name string) bool {
	if name == r.plain || r.pattern == "" {
		return name == r.plain
	}
	matches, _ := doublestar.Match(r.pattern, name) // A malformed one matches nothing.
	if !matches {
		return false
	}
	base, _ := doublestar.SplitPattern(r.pattern)
	below, err := filepath.Rel(base, name)
	return err == nil && filepath.IsLocal(below)
}

// NamesAnywhere is Names, but a word with no directory in it stands for such a name at
// any depth, as in a .gitignore.
func (r Rule) NamesAnywhere(name string) bool {
	if !strings.Contains(strings.TrimRight(filepath.ToSlash(r.Word), "/"), "/") {
		name = path.Base(name)
	}
	return r.Names(name)
}
