package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
	"github.com/fcache/fcache/internal/text/units"
)

var statCommand = &command{
	name:     "stat",
	synopsis: "KEY",
	summary:  "describe an entry",
	details:  `It does not count as a use. A missing or expired entry gives exit status 1.`,
	examples: `fcache stat report
fcache stat report --json | jq -r .expires`,
	minArgs: 1,
	maxArgs: 1,
	define: func(flags *pflag.FlagSet) action {
		asJSON := flags.Bool("json", false, "print one JSON object")
		return func(a *app, args []string) error {
			info, err := a.stat(args[0])
			switch {
			case err != nil:
				return a.missed(args[0], err)
			case *asJSON:
				return a.printJSON(newEntryJSON(info))
			}
			a.printInfo(info)
			return nil
		}
	},
}

func (a *app) stat(key string) (filecache.Info, error) {
	c, err := a.openExisting()
	if err != nil {
		return filecache.Info{}, err
	}
	info, err := c.Stat(key)
	if err == nil {
		info.LastUsed, err = c.LastUsed(key)
	}
	return info, err
}

func (a *app) printInfo(info filecache.Info) {
	now := time.Now()
	instant := func(t time.Time) string {
		if t.IsZero() {
			return units.Never
		}
		return fmt.Sprintf("%s (%s)", t.Local().Format("2006-01-02 15:04:05 -07:00"), human.When(t, now))
	}
	size := human.Size(info.Size)
	if info.Size >= 1024 {
		size += " (" + human.Count(info.Size) + " bytes)"
	}
	t := a.newTable("ll")
	t.add("key", human.Text(info.Key))
	t.add("namespace", human.Namespace(info.Namespace))
	t.add("size", size)
	t.add("created", instant(info.Created))
	t.add("last used", instant(info.LastUsed))
	t.add("expires", instant(info.Expires))
	if info.KeepStale > 0 {
		t.add("kept stale", units.FormatLifetime(info.KeepStale))
	}
	t.add("tags", tagList(info.Tags))
	if len(info.Meta) > 0 {
		t.add("metadata", human.Short(string(info.Meta), 200))
	}
	if info.Mode != 0 {
		t.add("as file", fmt.Sprintf("%04o", info.Mode))
	}
	t.add("path", human.Text(info.Path))
	t.flush()
}

// tagList joins tags with commas, or is "-" for none.
func tagList(tags []string) string {
	if len(tags) == 0 {
		return "-"
	}
	texts := make([]string, len(tags))
	for i, tag := range tags {
		if texts[i] = human.Text(tag); tag == "-" || strings.ContainsAny(tag, ", ") {
			texts[i] = strconv.Quote(tag)
		}
	}
	return strings.Join(texts, ",")
}
