package main

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/text/human"
)

// A completionKind tells a shell's script what to offer.
type completionKind string

const (
	completeWords       completionKind = "words"
	completeFiles       completionKind = "files"
	completeDirectories completionKind = "directories"
	completePrograms    completionKind = "programs"
)

// maxCandidates is more than anyone would page through. Beyond it none are
// offered, as some would suggest a longer common start than there is.
// The same goes for more text than that many of the longest tags would make.
const (
	maxCandidates     = 10_000
	maxCandidateBytes = 4 << 20
)

type candidate struct{ word, about string }

// complete returns what the last of words, a command line, could become.
func (a *app) complete(words []string) (completionKind, []candidate) {
	if len(words) < 2 {
		return completeWords, nil
	}
	before, typed := words[1:len(words)-1], words[len(words)-1]
	cmd := a.findCommand(before)
	flags, _ := a.flagsFor(cmd)
	flagWords, args := splitWords(flags, before, cmd != nil && cmd.verbatim)
	flags.ParseErrorsAllowlist.UnknownFlags = true
	_ = flags.Parse(flagWords) // for --dir and --namespace; the line is unfinished
	a.dirFlag.text = os.ExpandEnv(a.dirFlag.text)

	var awaited *pflag.Flag
	flagsEnded := slices.Contains(before, "--") || cmd != nil && cmd.verbatim && len(args) > 1
	if n := len(before); n > 0 && !flagsEnded && isFlag(flags, before[n-1]) {
		awaited = awaitingValue(flags, before[n-1])
	}
	switch name, value, joined := strings.Cut(typed, "="); {
	case awaited != nil:
		return a.completeValue(placeholder(awaited), "", typed)
	case flagsEnded || !strings.HasPrefix(typed, "-"):
		return a.completeValue(argumentPlaceholder(cmd, args), "", typed)
	case joined:
		return a.completeValue(placeholder(flags.Lookup(strings.TrimPrefix(name, "--"))), name+"=", value)
	}
	var candidates []candidate
	flags.VisitAll(func(f *pflag.Flag) {
		if _, usage := pflag.UnquoteUsage(f); !f.Hidden && strings.HasPrefix("--"+f.Name, typed) {
			candidates = append(candidates, candidate{"--" + f.Name, usage})
		}
	})
	return completeWords, candidates
}

// placeholder returns the word that stands for f's value in its help.
func placeholder(f *pflag.Flag) string {
	if f == nil {
		return ""
	}
	name, _ := pflag.UnquoteUsage(f)
	return name
}

// argumentPlaceholder returns the word that stands for the argument after args,
// which start with the command's name.
func argumentPlaceholder(cmd *command, args []string) string {
	switch {
	case cmd == nil && len(args) == 0:
		return "COMMAND"
	case cmd == nil:
		return ""
	case cmd.verbatim && len(args) == 1:
		return "PROGRAM"
	case cmd.verbatim:
		return "FILE"
	case cmd == configCommand && len(args) == 2:
		flags := newFlagSet()
		defineSettings(flags, nil)
		return placeholder(flags.Lookup(args[1]))
	}
	names, i := strings.Fields(cmd.synopsis), len(args)-1
	if cmd.maxArgs == anyNumber {
		i = min(i, len(names)-1)
	}
	if i >= len(names) {
		return ""
	}
	return strings.Trim(names[i], "[].")
}

// completeValue returns the values for a placeholder that start with typed,
// each after lead.
func (a *app) completeValue(placeholder, lead, typed string) (completionKind, []candidate) {
	var words []string
	about := map[string]string{}
	switch placeholder {
	case "FILE":
		return completeFiles, nil
	case "DIR":
		return completeDirectories, nil
	case "PROGRAM":
		return completePrograms, nil
	case "COMMAND":
		for _, cmd := range a.commands {
			words, about[cmd.name] = append(words, cmd.name), cmd.summary
		}
	case "check":
		words = []string{"check"}
	case "SETTING":
		words = settings.Names()
	case "ORDER":
		words = orderNames
	case "WHEN":
		words = []string{"never", "now"}
	case "MODE":
		words = []string{"caching", "passthrough", "playback", "record", "playback-or-record"}
	case "KEY":
		words = a.gather(filecache.Query{Prefix: typed}, func(e filecache.Info) []string { return []string{e.Key} })
	case "TAG":
		words = a.gather(filecache.Query{}, func(e filecache.Info) []string { return e.Tags })
	case "NAMESPACE":
		a.namespace.text = ""
		words = a.gather(filecache.Query{AllNamespaces: true}, func(e filecache.Info) []string { return []string{e.Namespace} })
	default:
		if strings.Contains(placeholder, "|") {
			words = strings.Split(placeholder, "|")
		}
	}
	var candidates []candidate
	for _, word := range words {
		if word != "" && strings.HasPrefix(word, typed) && human.Line(word) == word {
			candidates = append(candidates, candidate{lead + word, about[word]})
		}
	}
	return completeWords, candidates
}

// gather returns the distinct words that pick finds in the cache's entries. It
// writes nothing, and after any trouble returns none.
func (a *app) gather(q filecache.Query, pick func(filecache.Info) []string) []string {
	a.readOnly, q.Order = true, filecache.Unordered
	c, err := a.openExisting()
	if err != nil {
		return nil
	}
	found, held := map[string]bool{}, 0
	for info, err := range c.Entries(q) {
		if err != nil || len(found) > maxCandidates || held > maxCandidateBytes {
			return nil
		}
		for _, word := range pick(info) {
			if !found[word] {
				found[word], held = true, held+len(word)
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}
