package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/app/survey"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// Scripts and dashboards rely on every line of testdata/frozen.txt.
func TestInterfaceIsFrozen(t *testing.T) {
	path := filepath.Join("testdata", "frozen.txt")
	data, err := os.ReadFile(path)
	must(t, err)
	frozen := strings.Split(strings.TrimSpace(string(data)), "\n")
	now := slices.Concat(commandLines(), jsonLines(), statsLines(t), []string{
		fmt.Sprintf("exit done %d", exitDone),
		fmt.Sprintf("exit unmet %d", exitUnmet),
		fmt.Sprintf("exit error %d", exitError),
		fmt.Sprintf("exit cannot-execute %d", exitCannotExecute),
		fmt.Sprintf("exit command-not-found %d", exitCommandNotFound),
		fmt.Sprintf("exit signal-base %d", exitSignalBase),
	})
	for _, line := range frozen {
		if !slices.Contains(now, line) {
			t.Errorf("this was released, and must stay: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(frozen, line) {
			t.Errorf("if this is to stay for good, add it to %s: %s", path, line)
		}
	}
}

// commandLines describes the commands and flags. The hidden ones count, since
// users save the completion scripts that give them.
func commandLines() (lines []string) {
	describe := func(owner string, flags *pflag.FlagSet) {
		flags.VisitAll(func(f *pflag.Flag) {
			line := "flag " + owner + " --" + f.Name
			if f.Shorthand != "" {
				line += " -" + f.Shorthand
			}
			if f.NoOptDefVal == "" {
				line += " VALUE"
			}
			lines = append(lines, line)
		})
	}
	global, _ := new(app).flagsFor(nil)
	describe("*", global)
	for _, cmd := range commands {
		lines = append(lines, strings.TrimSpace("command "+cmd.name+" "+cmd.synopsis))
		own := newFlagSet()
		cmd.define(own)
		describe(cmd.name, own)
	}
	for _, name := range orderNames {
		lines = append(lines, "order "+name)
	}
	return lines
}

func jsonLines() (lines []string) {
	for _, object := range []reflect.Type{
		reflect.TypeFor[entryJSON](), reflect.TypeFor[statsJSON](), reflect.TypeFor[groupJSON](),
		reflect.TypeFor[reportJSON](), reflect.TypeFor[findingJSON](), reflect.TypeFor[remote.Stats](),
	} {
		for _, field := range reflect.VisibleFields(object) {
			if !field.Anonymous {
				lines = append(lines, fmt.Sprint("json ", object.Name(), " ", field.Tag.Get("json"), " ", field.Type))
			}
		}
	}
	return lines
}

// statsLines describes the metrics with their labels, and the groups of entries.
func statsLines(t *testing.T) (lines []string) {
	c := cachetest.Open(t)
	must(t, c.Set("k", nil))
	must(t, c.Namespace("remote-state").Set("counts", []byte(`{"hits":1}`)))
	must(t, errors.Join(c.Set("victim", nil), c.Configure(t.Context(), filecache.WithMaxEntries(2))))
	values := regexp.MustCompile(`="(\\.|[^"\\])*"| \d+$`)
	for line := range strings.Lines(mustOutput(t, fcacheOn(c, "stats", "--prometheus", "--full"))) {
		if !strings.HasPrefix(line, "#") {
			lines = append(lines, "metric "+values.ReplaceAllString(strings.TrimSpace(line), ""))
		}
	}
	contents, err := survey.Scan(t.Context(), c, nil)
	must(t, err)
	for field, groups := range map[string][]survey.Group{"by_size": contents.Sizes, "by_age": contents.Ages, "by_expiry": contents.Expiries} {
		for i, g := range groups {
			lines = append(lines, fmt.Sprint("group ", field, " ", i, " ", g.Name))
		}
	}
	return lines
}
