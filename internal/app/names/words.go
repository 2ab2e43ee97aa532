package names

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Home expands a leading ~, which shells leave alone in --flag=~/x and in quotes.
func Home(path string) (string, error) {
	if !strings.HasPrefix(path, "~") || len(path) > 1 && !os.IsPathSeparator(path[1]) {
		return path, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return path, fmt.Errorf("cannot expand ~ (%w): give the full path", err)
	}
	return home + path[1:], nil
}

// Exists reports whether something has that very name.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// IsPattern reports whether a word has any of the characters that make one.
func IsPattern(word string) bool { return strings.ContainsAny(word, "*?[{") }

// The separators of a list, from the surest to the one that is likeliest to be part of a name.
const (
	lineEnds = "\r\n"
	commas   = "," + string(filepath.ListSeparator)
	spaces   = " \t"
)

// inBraces reports whether a word is just {a,b}, which is a list like any other.
func inBraces(word string) bool {
	return strings.LastIndex(word, "{") == 0 && strings.Index(word, "}") == len(word)-1
}

// items splits a word at the first kind of separator that it has outside brackets. It
// returns nothing for a word that is no list.
func items(word string, separators ...string) []string {
	if inBraces(word) {
		return items(word[1:len(word)-1], ",")
	}
	for _, kind := range separators {
		var parts []string
		depth := 0
		for part := range strings.FieldsFuncSeq(word, func(r rune) bool {
			switch r {
			case '{', '[':
				depth++
			case '}', ']':
				depth--
			}
			return depth <= 0 && strings.ContainsRune(kind, r)
		}) {
			if part = strings.Trim(part, spaces); part != "" {
				parts = append(parts, part)
			}
		}
		if len(parts) > 1 || len(parts) == 1 && parts[0] != word {
			return parts
		}
	}
	return nil
}

// Plain returns the one spelling of a path: clean, with slashes, and relative if it lies in
// the working directory.
func Plain(path string) string {
	if filepath.IsAbs(path) {
		dir, _ := os.Getwd() // Then nothing lies in it.
		resolved, _ := filepath.EvalSymlinks(dir)
		for _, dir := range []string{dir, resolved} {
			if relative, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(relative) {
				return filepath.ToSlash(relative)
			}
		}
	}
	return filepath.ToSlash(filepath.Clean(path))
}
