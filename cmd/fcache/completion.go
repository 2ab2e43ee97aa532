package main

import (
	"embed"
	"strings"

	"github.com/spf13/pflag"
)

// The scripts only hand the command line to "fcache completion --line", so they
// need not be written anew when fcache changes.
//
//go:embed shell
var shellScripts embed.FS

var completionCommand = &command{
	name:     "completion",
	synopsis: "bash|zsh|fish",
	summary:  "print a shell's completion script",
	details: `It completes commands, flags, settings and the cache's keys, tags and
namespaces. Put the example for your shell into its start-up file.`,
	examples: `eval "$(fcache completion bash)"
eval "$(fcache completion zsh)"    # after compinit
fcache completion fish | source`,
	minArgs: 1,
	maxArgs: 1,
	define: func(flags *pflag.FlagSet) action {
		var line, word textFlag
		flags.VarPF(&line, "line", "", "the command line up to the cursor").Hidden = true
		flags.VarPF(&word, "word", "", "the end of the line that bash will replace").Hidden = true
		return func(a *app, args []string) error {
			shells := []string{"bash", "zsh", "fish"}
			i, err := choose("shell", args[0], shells...)
			if err != nil {
				return err
			}
			if line.given {
				a.printCompletions(shells[i], line.text, word.text)
				return nil
			}
			script, err := shellScripts.ReadFile("shell/fcache." + shells[i])
			a.printf("%s", script)
			return err
		}
	},
}

// printCompletions prints the kind of completion, then a candidate a line in
// the form that the shell's script passes on.
func (a *app) printCompletions(shell, line, replaced string) {
	words, _ := splitShellLine(line)
	kind, candidates := a.complete(words)
	a.printf("%s\n", kind)
	// Bash replaces only what follows the last colon, equals sign or open quote.
	before, quote := splitShellLine(strings.TrimSuffix(line, replaced))
	kept := before[len(before)-1]
	for _, c := range candidates {
		switch shell {
		case "bash":
			a.printf("%s\n", bashEscape(strings.TrimPrefix(c.word, kept), quote))
		case "zsh":
			a.printf("%s%s\n", escape(c.word, `\:`), strings.TrimSuffix(":"+c.about, ":"))
		case "fish":
			a.printf("%s\t%s\n", c.word, c.about)
		}
	}
}

// splitShellLine returns the words of an unfinished line without their quoting,
// of which the last is the one at the cursor, and the quote still open, or 0.
func splitShellLine(line string) (words []string, quote byte) {
	var word []byte
	started := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case quote == 0 && (c == ' ' || c == '\t' || c == '\n'):
			if started {
				words, word, started = append(words, string(word)), nil, false
			}
			continue
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case c == '\\' && i+1 < len(line) && (quote == 0 || quote == '"' && strings.IndexByte(specialInQuotes, line[i+1]) >= 0):
			i++
			word = append(word, line[i])
		default:
			word = append(word, c)
		}
		started = true
	}
	return append(words, string(word)), quote
}

const specialInQuotes = "\\\"$`"

// bashEscape returns what to type for s within the open quote, or outside any.
func bashEscape(s string, quote byte) string {
	switch quote {
	case '\'':
		s = strings.ReplaceAll(s, `'`, `'\''`)
	case '"':
		s = strings.ReplaceAll(escape(s, specialInQuotes), "!", `"\!"`)
	default:
		return escape(s, specialInQuotes+" '!#&()*;<>?[]^{|}~")
	}
	// Bash closes the quote itself, unless the text seems to have done so.
	if strings.HasSuffix(s, string(quote)) {
		s += string(quote)
	}
	return s
}

// escape puts a backslash before each of the special characters in s.
func escape(s, special string) string {
	var out strings.Builder
	for _, r := range s {
		if strings.ContainsRune(special, r) {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}
