package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

// A command is one row of the table in main.go. Its help text and its shell
// completion both come from these fields and from its flags.
type command struct {
	name     string
	synopsis string // The arguments, as in "KEY [VALUE]". Completion reads it too.
	summary  string // One line, in lower case, without a full stop.
	details  string
	examples string // One a line.

	minArgs, maxArgs int // maxArgs may be anyNumber.

	// verbatim ends the flags at the first argument, as "--" does: the rest
	// is another program's command line.
	verbatim bool
	// wholeCache says that it has no use for a namespace.
	wholeCache bool

	// define declares the command's flags and returns what runs it once they
	// are parsed. It has no other effect, for help and completion call it too.
	// In a flag's usage, a word in back quotes names its value: FILE and DIR
	// complete as such, and a|b|c as those words.
	define func(*pflag.FlagSet) action
}

// An action carries out a command. exit.go says what its error leads to.
type action func(a *app, args []string) error

const anyNumber = -1

// noFlags is the define of a command that has no flags of its own.
func noFlags(run action) func(*pflag.FlagSet) action {
	return func(*pflag.FlagSet) action { return run }
}

func newFlagSet() *pflag.FlagSet {
	flags := pflag.NewFlagSet("fcache", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(io.Discard)
	return flags
}

// flagsFor returns the flags of cmd, which may be nil, and the global ones.
func (a *app) flagsFor(cmd *command) (flags *pflag.FlagSet, run action) {
	flags = newFlagSet()
	if cmd != nil {
		run = cmd.define(flags)
	}
	a.define(flags)
	return flags, run
}

func (a *app) lookup(name string) *command {
	for _, cmd := range a.commands {
		if cmd.name == name {
			return cmd
		}
	}
	return nil
}

// findCommand returns the command in words, or nil. Flags may come first, and
// only the command's own definitions tell their values from its name.
func (a *app) findCommand(words []string) (found *command) {
	for i, word := range words {
		cmd := a.lookup(word)
		if cmd == nil {
			continue
		}
		if i == 0 {
			return cmd
		}
		flags, _ := new(app).flagsFor(cmd)
		if flagWords, args := splitWords(flags, words[:i+1], false); len(args) == 1 && args[0] == word {
			if _, unknown := errors.AsType[*pflag.NotExistError](flags.Parse(flagWords)); !unknown {
				return cmd
			}
			found = cmp.Or(found, cmd) // to report the unknown flag, if no other fits
		}
	}
	return found
}

// dispatch parses a command line and runs it.
func (a *app) dispatch(words []string) error {
	cmd := a.findCommand(words)
	flags, run := a.flagsFor(cmd)
	flagWords, args := splitWords(flags, words, cmd != nil && cmd.verbatim)
	a.command = cmd
	switch err := a.parseFlags(flags, flagWords); {
	// After an unknown flag, the first argument may only be that flag's value.
	case cmd == nil && len(args) > 0 && (err == nil || args[0] == words[0]):
		return a.unknownCommand(args[0])
	case err != nil:
		return a.explainFlagError(flags, words, err)
	case a.version:
		a.printVersion()
		return nil
	case a.help:
		a.printHelp(a.stdout(), cmd)
		return nil
	case cmd == nil:
		a.printHelp(os.Stderr, nil)
		return exitError
	}
	switch args = args[1:]; {
	case len(args) < cmd.minArgs:
		return usagef("too few arguments: %s is missing", strings.Fields(cmd.synopsis)[len(args)])
	case cmd.maxArgs == 0 && len(args) > 0:
		return usagef("unexpected argument %q: %s takes only flags", args[0], cmd.name)
	case cmd.maxArgs != anyNumber && len(args) > cmd.maxArgs:
		return usagef("unexpected argument %q: put quotes around text that has spaces", args[cmd.maxArgs])
	}
	if cmd.verbatim { // It tells the remarks itself.
		if err := refuseStrayFiles(flags, words, args); err != nil {
			return err
		}
	} else {
		a.tellRemarks()
	}
	err := run(a, args)
	if _, wrong := errors.AsType[usageError](err); !wrong && !a.readsInput && inputIsOwn() {
		notef("standard input was left unread, as this call of %s has no use for it", cmd.name)
	}
	return err
}

// splitWords parts the flags and their values from the arguments, the first of
// which is the command's name. Unlike pflag, it takes -5 for an argument.
func splitWords(flags *pflag.FlagSet, words []string, verbatim bool) (flagWords, args []string) {
	for i := 0; i < len(words); i++ {
		switch word := words[i]; {
		case word == "--":
			return flagWords, append(args, words[i+1:]...)
		case isFlag(flags, word):
			flagWords = append(flagWords, word)
			if awaitingValue(flags, word) != nil && i+1 < len(words) {
				i++
				flagWords = append(flagWords, words[i])
			}
		case verbatim && len(args) == 1:
			return flagWords, append(args, words[i:]...)
		default:
			args = append(args, word)
		}
	}
	return flagWords, args
}

func isFlag(flags *pflag.FlagSet, word string) bool {
	if len(word) < 2 || word[0] != '-' {
		return false
	}
	return word[1] < '0' || word[1] > '9' || flags.ShorthandLookup(word[1:2]) != nil
}

// awaitingValue returns the flag in word whose value is the next word, or nil.
func awaitingValue(flags *pflag.FlagSet, word string) *pflag.Flag {
	if name, long := strings.CutPrefix(word, "--"); long {
		if f := flags.Lookup(name); f != nil && f.NoOptDefVal == "" {
			return f
		}
		return nil
	}
	for i := 1; i < len(word); i++ {
		f := flags.ShorthandLookup(word[i : i+1])
		if f != nil && f.NoOptDefVal != "" {
			continue
		}
		if i == len(word)-1 {
			return f
		}
		break
	}
	return nil
}
