package main

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/internal/app/names"
)

// What the user types takes effect, is refused, or is remarked on. Here are the checks that
// hold for all commands.

// refusesRepeats annotates a flag whose command does not let a later value replace an earlier.
const refusesRepeats = "refuses-repeats"

// parseFlags also gathers a.remarks.
func (a *app) parseFlags(flags *pflag.FlagSet, words []string) error {
	for i := 0; i < len(words); i++ {
		if name, _, _ := strings.Cut(words[i][1:], "="); flags.Lookup(name) != nil {
			return oneDashError(name)
		} else if awaitingValue(flags, words[i]) != nil {
			i++
		}
	}
	earlier := map[string]string{}
	return flags.ParseAll(words, func(f *pflag.Flag, value string) error {
		if err := flags.Set(f.Name, value); err != nil {
			return err
		}
		_, isList := f.Value.(pflag.SliceValue)
		_, refuses := f.Annotations[refusesRepeats]
		if old, given := earlier[f.Name]; given && old != value && !isList && !refuses {
			a.remarkf("--%s is given more than once, and only the last counts", f.Name)
		}
		earlier[f.Name] = value
		other, _, _ := strings.Cut(strings.TrimPrefix(value, "--"), "=")
		expiry, isExpiry := f.Value.(*expiryFlag)
		switch {
		case f.Hidden:
		case value == "--" || strings.HasPrefix(value, "--") && flags.Lookup(other) != nil:
			a.remarkf("%s is taken as the value of --%s, which has no other", value, f.Name)
		case isExpiry && expiry.surprise() != "":
			a.remarkf("--%s %s %s", f.Name, value, expiry.surprise())
		case f.Name == "tag" && isList && strings.Contains(value, ","):
			a.remarkf("--tag %q is one tag; for several, repeat the flag", value)
		case (f.Name == "dir" || f.Name == "output") && !isList && looksUnexpanded(value):
			a.remarkf("--%s takes one name, so %q is taken as it stands", f.Name, value)
		}
		return nil
	})
}

func looksUnexpanded(path string) bool {
	expanded, _ := names.Home(path) // Its user reports that.
	return !names.Exists(path) && !names.Exists(expanded) && (strings.ContainsAny(path, "*?") || strings.HasPrefix(expanded, "~"))
}

func (a *app) remarkf(format string, args ...any) {
	if remark := fmt.Sprintf(format, args...); !slices.Contains(a.remarks, remark) {
		a.remarks = append(a.remarks, remark)
	}
}

func (a *app) tellRemarks() {
	if a.command.wholeCache {
		a.remarkOnNamespace()
	}
	for _, remark := range a.remarks {
		notef("%s", remark)
	}
}

func (a *app) remarkOnNamespace() {
	if a.namespace.text != "" {
		notef("--namespace has no effect here, as %s is about the whole cache", a.command.name)
	}
}

// remarkOnWildcard is for words that have matched nothing. It reports whether it did remark.
func remarkOnWildcard(words ...string) bool {
	i := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, "*") })
	if i >= 0 {
		notef("%.200q matches nothing, as * is a character like any other in keys and tags; --prefix takes a key's start", words[i])
	}
	return i >= 0
}

// refuseStrayFiles catches a pattern that the shell has made several words of, the second
// of which would pass for the program. program is the end of words.
func refuseStrayFiles(flags *pflag.FlagSet, words, program []string) error {
	at := len(words) - len(program)
	if at < 2 || words[at-1] == "--" || !names.Exists(program[0]) {
		return nil
	}
	flag, first := awaitingValue(flags, words[at-2]), words[at-1]
	if name, value, joined := strings.Cut(first, "="); flag == nil && joined {
		flag, first = awaitingValue(flags, name), value
	}
	if flag == nil || !slices.Contains([]string{"watch", "exclude", "output"}, flag.Name) {
		return nil
	}
	// With a "--" further on, it takes little: the program looks like the flag's value, or that like a pattern.
	alike := filepath.Dir(first) == filepath.Dir(program[0]) && filepath.Ext(first) == filepath.Ext(program[0]) &&
		strings.HasPrefix(first, "./") == strings.HasPrefix(program[0], "./")
	unexpanded := names.IsPattern(first) && len(names.Files(first)[0].Paths) == 0
	n := slices.IndexFunc(program, func(word string) bool { return !names.Exists(word) })
	switch {
	case n < 0:
		return nil
	case slices.Contains(program, "--") && (alike || unexpanded), startsAProgram(flags, program[n:]):
	case !areAllOfAKind(append([]string{first}, program[:n]...)):
		return nil
	}
	return usagef("%q may be one more file for --%s, or the program: put the pattern in quotes, or -- before the program", program[0], flag.Name)
}

// startsAProgram reports whether words are any flags of ours, then "--" and a program.
func startsAProgram(flags *pflag.FlagSet, words []string) bool {
	for i := 0; i < len(words)-1; i++ {
		name, _, _ := strings.Cut(strings.TrimLeft(words[i], "-"), "=")
		switch {
		case words[i] == "--":
			_, err := exec.LookPath(words[i+1])
			return err == nil || errors.Is(err, exec.ErrDot) || strings.Contains(words[i+1], "=") && !isFlag(flags, words[i+1])
		case awaitingValue(flags, words[i]) != nil:
			i++
		case !names.Exists(words[i]) && (!isFlag(flags, words[i]) || flags.Lookup(name) == nil && (len(name) != 1 || flags.ShorthandLookup(name) == nil)):
			return false
		}
	}
	return false
}

// areAllOfAKind reports whether paths begin with just what a pattern such as dir/*.sh gives.
func areAllOfAKind(paths []string) bool {
	dir, _ := filepath.Split(paths[0])
	all, _ := filepath.Glob(dir + "*" + filepath.Ext(paths[0])) // Then there are none.
	all = slices.DeleteFunc(all, func(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") })
	if len(all) < 2 || len(all) > len(paths) {
		return false
	}
	for i, path := range paths[:len(all)] {
		if path != dir+filepath.Base(path) || !slices.Contains(all, filepath.Clean(path)) || slices.Contains(paths[:i], path) {
			return false
		}
	}
	return true
}
