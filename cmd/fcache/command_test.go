package main

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/units"
)

func TestHelpFitsATerminal(t *testing.T) {
	flag := regexp.MustCompile(`^  (-\w,|   ) --`)
	for _, cmd := range append([]*command{nil}, commands...) {
		var help bytes.Buffer
		(&app{commands: commands}).printHelp(&help, cmd)
		for line := range strings.SplitSeq(help.String(), "\n") {
			if len(line) > helpWidth {
				t.Errorf("%d columns: %s", len(line), line)
			}
			if flag.MatchString(line) && line[usageColumn-1:usageColumn+1] != "  " {
				t.Errorf("out of line: %s", line)
			}
		}
	}
}

func TestExamplesParse(t *testing.T) {
	uses := regexp.MustCompile(`\bfcache ([^|&>#)\n]*)`)
	inVariable := regexp.MustCompile(`="(fcache [^"]*)".*`)
	for _, cmd := range commands {
		own := false
		for _, use := range uses.FindAllStringSubmatch(inVariable.ReplaceAllString(cmd.examples, " $1"), -1) {
			a := &app{commands: commands}
			words, _ := splitShellLine(strings.ReplaceAll(strings.TrimSpace(use[1]), "$SUM", strings.Repeat("0", 64)))
			used := a.findCommand(words)
			if used == nil {
				t.Errorf("%s: no command", use[0])
				continue
			}
			own = own || used == cmd
			flags, _ := a.flagsFor(used)
			flagWords, _ := splitWords(flags, words, used.verbatim)
			if err := flags.Parse(flagWords); err != nil {
				t.Errorf("%s: %v", use[0], err)
			}
		}
		if !own {
			t.Errorf("%s has no example", cmd.name)
		}
	}
}

func TestManualCoversEveryCommandAndFlag(t *testing.T) {
	data, err := os.ReadFile(filepath.Join("..", "..", "docs", "cli.md"))
	if err != nil {
		t.Fatal(err)
	}
	manual := string(data)
	for _, cmd := range commands {
		if !strings.Contains(manual, "\nfcache "+cmd.name) {
			t.Errorf("the manual lacks %s", cmd.name)
		}
		flags, _ := new(app).flagsFor(cmd)
		flags.VisitAll(func(f *pflag.Flag) {
			if !f.Hidden && !strings.Contains(manual, "--"+f.Name) {
				t.Errorf("the manual lacks %s --%s", cmd.name, f.Name)
			}
		})
	}
}

func TestVerbatimCommandKeepsItsProgramsFlags(t *testing.T) {
	var got []string
	wrap := &command{name: "wrap", maxArgs: anyNumber, verbatim: true, define: noFlags(func(_ *app, args []string) error {
		got = args
		return nil
	})}
	for _, line := range []string{"-n x wrap -v ls -d -- --help", "wrap -nx -- ls -d -- --help"} {
		a := &app{commands: []*command{wrap}}
		if err := a.dispatch(strings.Fields(line)); err != nil || a.namespace.text != "x" || !slices.Equal(got, []string{"ls", "-d", "--", "--help"}) {
			t.Errorf("%s: namespace %q, arguments %q, %v", line, a.namespace.text, got, err)
		}
	}
}

func TestStaleFlag(t *testing.T) {
	for typed, want := range map[string]time.Duration{
		"10m": 10 * time.Minute, "0": 0, "0s": 0, "none": 0, " Off": 0, "forever": units.MaxLifetime, "unlimited": units.MaxLifetime,
	} {
		var f staleFlag
		if err := f.Set(typed); err != nil || f.wait != want {
			t.Errorf("%q gives %v, %v; want %v", typed, f.wait, err, want)
		}
	}
}

func TestAdviceIsGivenWhereItFits(t *testing.T) {
	made, absent := t.TempDir(), filepath.Join(t.TempDir(), "a", "b")
	must(t, os.Chmod(made, 0o700))
	failing := func(path string, err error) error { return &fs.PathError{Op: "open", Path: path, Err: err} }
	for _, tc := range []struct {
		dir  string
		err  error
		want string
	}{
		{made, filecache.ErrReadOnly, "(check the owner and mode"},
		{absent, failing(filepath.Dir(absent), syscall.EROFS), checkDir},
		{absent, failing(absent, fs.ErrNotExist), checkDir},
		{absent, failing(absent, syscall.EACCES), checkDir},
		{made, failing(filepath.Join(made, "data"), syscall.EPERM), ""},
		{made, failing("report.pdf", syscall.EACCES), ""},
		{made, failing(absent, syscall.EACCES), ""},
		{made, failing(absent, syscall.ENOTDIR), ""},
		{made, failing(absent, fs.ErrNotExist), ""},
		{made, failing(absent, syscall.ENOSPC), "room on that volume)"},
	} {
		var a app
		must(t, a.dirFlag.Set(tc.dir))
		if got := a.advice(tc.err); !strings.Contains(got, tc.want) || tc.want == "" && got != "" {
			t.Errorf("%v: got %q, want %q", tc.err, got, tc.want)
		}
	}
	if got := new(app).explain(errors.Join(errors.New("one"), errors.New("two"))); got != "one; two" {
		t.Errorf("got %q", got)
	}
}

func TestCandidates(t *testing.T) {
	for line, want := range map[string]string{
		"fcache st":                 "words stat stats",
		"fcache -n x help fs":       "words fsck",
		"fcache ls --a":             "words --all-namespaces",
		"fcache ls --sort ":         "words key expiry used age",
		"fcache init --evict=f":     "words --evict=fifo",
		"fcache config max":         "words max-size max-entries max-idle",
		"fcache config lock n":      "words none nfs",
		"fcache expire k n":         "words never now",
		"fcache completion z":       "words zsh",
		"fcache fetch --mode r":     "words record",
		"fcache run --ttl 1h ":      "programs",
		"fcache run -- ls -":        "files",
		"fcache set k -f ":          "files",
		"fcache --dir=":             "directories",
		"fcache clear ":             "words",
		"fcache frobnicate --what ": "words",
	} {
		words, _ := splitShellLine(line)
		kind, candidates := (&app{commands: commands}).complete(words)
		got := string(kind)
		for _, c := range candidates {
			got += " " + c.word
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", line, got, want)
		}
	}
}
