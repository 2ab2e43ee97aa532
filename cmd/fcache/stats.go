package main

import (
	"errors"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/app/survey"
	"github.com/fcache/fcache/internal/text/human"
)

var statsCommand = &command{
	name:    "stats",
	summary: "show how full the cache is and how well it works",
	details: `The figures cover every namespace and every process, and are instant at any
size. The tables of namespaces, sizes, ages and expiries need a pass over the
index: the text has them for up to 20,000 entries, --html always, and any form
with --full.`,
	examples: `fcache stats
fcache stats --json | jq .bytes
fcache stats --prometheus > fcache.prom
fcache stats --html > cache.html
fcache stats --reset`,
	wholeCache: true,
	define: func(flags *pflag.FlagSet) action {
		var f statsFlags
		flags.BoolVar(&f.json, "json", false, "print one JSON object")
		flags.BoolVar(&f.prometheus, "prometheus", false, "print metrics in Prometheus's text format")
		flags.BoolVar(&f.html, "html", false, "print one self-contained web page")
		flags.BoolVar(&f.full, "full", false, "go through every entry, however many there are")
		flags.BoolVar(&f.reset, "reset", false, "after showing them, start the counts of hits, misses and the like again")
		return f.run
	},
}

type statsFlags struct{ json, prometheus, html, full, reset bool }

func (f *statsFlags) run(a *app, _ []string) error {
	if f.json && f.prometheus || f.html && (f.json || f.prometheus) {
		return usagef("give one of --json, --prometheus and --html")
	}
	switch {
	case f.reset && a.readOnly:
		return filecache.ErrReadOnly
	case f.reset && a.namespace.given:
		return usagef("the counts cover every namespace: leave out --namespace")
	}
	if _, err := a.openExisting(); err != nil {
		return err
	}
	s, err := survey.Take(a.cache)
	if err != nil {
		return err
	}
	if f.reset { // It comes at once, so that little falls between the two counts.
		if err := errors.Join(a.cache.ResetStats(), remote.ResetStats(a.cache)); err != nil {
			return err
		}
		defer notef("the counts start again from now")
	}
	if f.full || f.html || !f.json && !f.prometheus && s.Entries <= survey.QuickScan {
		p := a.startProgress("counting", s.Entries, human.Count)
		scan := survey.Scan
		if f.json || f.prometheus {
			scan = survey.ScanEveryNamespace
		}
		s.Contents, err = scan(a.context(), a.cache, p.done.Store)
		p.stop()
		if err != nil {
			return err
		}
	}
	switch {
	case f.json:
		return a.printJSON(newStatsJSON(s))
	case f.html:
		return s.WriteHTML(a.stdout())
	case f.prometheus:
		a.printMetrics(s)
	default:
		a.printSurvey(s)
	}
	return nil
}

func (a *app) printSurvey(s *survey.Survey) {
	a.printf("%s\n\n", human.Text(s.Dir))
	t := a.newTable("lrl")
	for _, f := range s.Figures() {
		if f.Gauged {
			f.Note = bar(f.Share) + " " + f.Note
		}
		t.add(f.Name, f.Value, f.Note)
	}
	t.flush()
	for _, warning := range s.Warnings() {
		a.printf("\n%s\n", wrapAfter("", warning, 0))
	}
	if s.Resyncing {
		a.printf("\nThe index is being rebuilt, so the totals may be off; \"fcache fsck\" finishes that.\n")
	}
	if s.Contents == nil {
		a.printf("\n--full adds namespaces, sizes, ages and expiries.\n")
		return
	}
	t = a.newTable("lrrl")
	for _, table := range s.Contents.Tables() {
		t.add()
		t.add(table.Title, "Size", "Entries", s.ShareTitle())
		for _, g := range table.Rows {
			t.add("  "+g.Name, human.Size(g.Bytes), human.Count(g.Entries), bar(s.Share(g)))
		}
	}
	t.flush()
}

type statsJSON struct {
	Dir           string `json:"dir"`
	DirBase64     []byte `json:"dir_base64,omitempty"`
	Entries       int64  `json:"entries"`
	Bytes         int64  `json:"bytes"`
	DiskBytes     int64  `json:"disk_bytes"`
	FreeBytes     int64  `json:"free_bytes"`
	MaxEntries    int64  `json:"max_entries"`
	MaxSize       int64  `json:"max_size"`
	MinFree       int64  `json:"min_free"`
	Hits          int64  `json:"hits"`
	Misses        int64  `json:"misses"`
	Writes        int64  `json:"writes"`
	Evictions     int64  `json:"evictions"`
	Expiries      int64  `json:"expiries"`
	StoreFailures int64  `json:"store_failures"`
	Resyncing     bool   `json:"resyncing"`

	Since        *time.Time `json:"since"`
	LastEviction *time.Time `json:"last_eviction"`
	EvictedAge   float64    `json:"evicted_age_seconds"`
	Warnings     []string   `json:"warnings"`

	Remote remote.Stats `json:"remote,omitzero"`

	ByNamespace []groupJSON `json:"by_namespace,omitzero"`
	BySize      []groupJSON `json:"by_size,omitzero"`
	ByAge       []groupJSON `json:"by_age,omitzero"`
	ByExpiry    []groupJSON `json:"by_expiry,omitzero"`
}

type groupJSON struct {
	Name       string `json:"name"`
	NameBase64 []byte `json:"name_base64,omitempty"`
	Entries    int64  `json:"entries"`
	Bytes      int64  `json:"bytes"`
}

func newStatsJSON(s *survey.Survey) statsJSON {
	j := statsJSON{
		Dir: s.Dir, DirBase64: lossless(s.Dir),
		Entries: s.Entries, Bytes: s.Bytes, DiskBytes: s.DiskBytes, FreeBytes: s.FreeBytes,
		MaxEntries: s.Settings.MaxEntries, MaxSize: s.Settings.MaxSize, MinFree: s.Settings.MinFree,
		Hits: s.Hits, Misses: s.Misses, Writes: s.Writes, Evictions: s.Evictions, Expiries: s.Expiries,
		StoreFailures: s.StoreFailures, Resyncing: s.Resyncing,
		Since: timeJSON(s.Since), LastEviction: timeJSON(s.LastEviction), EvictedAge: s.EvictedAge.Seconds(),
		Warnings: append([]string{}, s.Warnings()...), Remote: s.Remote,
	}
	if c := s.Contents; c != nil {
		j.ByNamespace, j.BySize = newGroupsJSON(c.Namespaces), newGroupsJSON(c.Sizes)
		j.ByAge, j.ByExpiry = newGroupsJSON(c.Ages), newGroupsJSON(c.Expiries)
	}
	return j
}

func newGroupsJSON(groups []survey.Group) []groupJSON {
	list := make([]groupJSON, len(groups))
	for i, g := range groups {
		list[i] = groupJSON{g.Name, lossless(g.Name), g.Entries, g.Bytes}
	}
	return list
}
