package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"
)

var helpCommand = &command{
	name:     "help",
	synopsis: "[COMMAND]",
	summary:  "show help for fcache or for one command",
	examples: `fcache help set`,
	maxArgs:  1,
	define: noFlags(func(a *app, args []string) error {
		var cmd *command
		if len(args) > 0 {
			if cmd = a.lookup(args[0]); cmd == nil {
				return a.unknownCommand(args[0])
			}
		}
		a.printHelp(a.stdout(), cmd)
		return nil
	}),
}

const overviewExamples = `fcache set greeting hello --ttl 15m
fcache get greeting
fcache run --ttl 1h -- du -sh /usr
fcache config max-size 10GB`

const (
	helpWidth   = 80 // the narrowest usual terminal
	usageColumn = 29 // past all but the longest flags
)

// printHelp describes cmd, or the whole program if cmd is nil.
func (a *app) printHelp(w io.Writer, cmd *command) {
	global := newFlagSet()
	new(globals).define(global)
	if cmd == nil {
		fmt.Fprint(w, "fcache is a disk cache that processes share without a server.\n\n")
		fmt.Fprintf(w, "Usage: %s\n\nCommands:\n", usageLine(nil))
		for _, cmd := range a.commands {
			fmt.Fprintf(w, "  %-11s %s\n", cmd.name, cmd.summary)
		}
		printExamples(w, overviewExamples)
		printFlags(w, "Flags, which may stand anywhere", global)
		fmt.Fprint(w, "\nExit status: 0 done; 1 a miss, a condition not met or problems left; 2 an error.\n")
		fmt.Fprint(w, "\"fcache help COMMAND\" tells more about a command.\n")
		return
	}
	fmt.Fprintf(w, "Usage: %s\n\n%s%s.\n", usageLine(cmd), strings.ToUpper(cmd.summary[:1]), cmd.summary[1:])
	if cmd.details != "" {
		fmt.Fprintf(w, "\n%s\n", strings.TrimSpace(cmd.details))
	}
	own := newFlagSet()
	cmd.define(own)
	printFlags(w, "Flags", own)
	printExamples(w, cmd.examples)
	printFlags(w, "Flags of every command", global)
}

func usageLine(cmd *command) string {
	if cmd == nil {
		return "fcache [flags] COMMAND"
	}
	return strings.TrimSpace("fcache " + cmd.name + " [flags] " + cmd.synopsis)
}

func printExamples(w io.Writer, examples string) {
	fmt.Fprintf(w, "\nExamples:\n  %s\n", strings.ReplaceAll(strings.TrimSpace(examples), "\n", "\n  "))
}

// printFlags stands in for pflag's own list, which clutters each switch with
// "[=true|false]".
func printFlags(w io.Writer, heading string, flags *pflag.FlagSet) {
	if flags.HasAvailableFlags() {
		fmt.Fprintf(w, "\n%s:\n", heading)
	}
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		if f.NoOptDefVal != "" {
			value = ""
		}
		line := "      --" + f.Name + " " + value
		if f.Shorthand != "" {
			line = "  -" + f.Shorthand + ", " + line[6:]
		}
		fmt.Fprintln(w, wrapAfter(fmt.Sprintf("%-*s ", usageColumn, line+" "), usage, usageColumn+1))
	})
}

// wrapAfter breaks text into lines that fit a terminal. The first follows start, and
// the others are indented.
func wrapAfter(start, text string, indent int) string {
	var lines []string
	line, gap := start, ""
	for word := range strings.FieldsSeq(text) {
		if len(line)+len(gap)+len(word) > helpWidth {
			lines, line, gap = append(lines, strings.TrimRight(line, " ")), strings.Repeat(" ", indent), ""
		}
		line, gap = line+gap+word, " "
	}
	return strings.Join(append(lines, line), "\n")
}

func (a *app) printUsageHint() {
	help := "fcache help"
	if a.command != nil {
		help += " " + a.command.name
	}
	fmt.Fprintf(os.Stderr, "Usage: %s\n%q tells more.\n", usageLine(a.command), help)
}

// printVersion prints the module's version, which the go command derives from
// the tag or commit that it builds.
func (a *app) printVersion() {
	version := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		version = info.Main.Version
	}
	a.printf("fcache %s %s %s/%s\n", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
