package main

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/text/human"
)

var fsckCommand = &command{
	name:    "fsck",
	summary: "check the cache and repair it",
	details: `It brings the index in line with the files, adopts entries copied in, and moves
damaged ones to quarantine. It is safe while the cache is in use, and can be
interrupted and run again. Files that are not the cache's are reported and left.
The exit status is 0 if the cache is consistent afterwards, and otherwise 1.`,
	examples: `fcache fsck
fcache fsck --dry-run --verify
fcache fsck --json | jq .counts`,
	define: func(flags *pflag.FlagSet) action {
		var opts fsck.Options
		flags.BoolVar(&opts.DryRun, "dry-run", false, "change nothing, and exit with 1 if a repair is due; --read-only implies it")
		flags.BoolVar(&opts.Verify, "verify", false, "also read every value and check its checksum")
		flags.BoolVar(&opts.AcceptEdits, "accept-edits", false, "keep the bytes of an edited file as its entry's value")
		asJSON := flags.Bool("json", false, "print one JSON object")
		return func(a *app, _ []string) error { return a.fsck(opts, *asJSON) }
	},
}

func (a *app) fsck(opts fsck.Options, asJSON bool) error {
	dir, err := a.dir()
	if err != nil {
		return err
	}
	if a.namespace.given {
		return usagef("fsck covers every namespace: leave out --namespace")
	}
	opts.DryRun = opts.DryRun || a.readOnly
	opts.Logger = a.logger()
	if opts.LockTimeout = a.lockTimeout.wait; a.lockTimeout.given && opts.LockTimeout == 0 {
		opts.LockTimeout = -1
	}
	p := a.startProgress("checking", 0, nil)
	opts.Progress = p.set
	report, err := fsck.Run(a.context(), dir, opts)
	p.stop()
	switch {
	case err != nil:
		return err
	case asJSON:
		err = a.printJSON(newReportJSON(report))
	default:
		a.printReport(dir, report, opts.DryRun)
	}
	if !report.Consistent() && (err == nil || isClosedStdout(err)) {
		return exitUnmet
	}
	return err
}

// shownFindings of each kind are enough to recognise an accident by.
const shownFindings = 10

func (a *app) printReport(dir string, r *fsck.Report, dryRun bool) {
	var found int64
	for _, kind := range slices.Sorted(maps.Keys(r.Counts)) {
		if kind != fsck.Foreign {
			found += r.Counts[kind]
		}
		a.printFindings(dir, r, kind, dryRun)
	}
	if len(r.Assumed) > 0 {
		a.printf("Settings that had to be assumed (\"fcache config\" changes them):\n")
		for _, setting := range r.Assumed {
			a.printf("  %s\n", setting)
		}
	}
	a.printf("%s: %s, %s. ", human.Text(dir), human.Entries(r.Entries), human.Size(r.Bytes))
	switch problems := human.Counted(found, "problem", "problems"); {
	case r.Clean():
		a.printf("No problems.\n")
	case r.Consistent():
		a.printf("%s repaired.\n", problems)
	case dryRun:
		a.printf("%s found; fsck without --dry-run repairs them.\n", problems)
	default:
		a.printf("%s found, %s not repaired: remove the cause above and run fsck again.\n", problems, human.Count(r.Unrepaired))
	}
}

func (a *app) printFindings(dir string, r *fsck.Report, kind fsck.Kind, dryRun bool) {
	a.printf("%s (%s): %s\n", kind, human.Count(r.Counts[kind]), meaning(kind))
	var shown int64
	for _, f := range r.Findings {
		failed := !f.Repaired && !dryRun && kind != fsck.Foreign
		if f.Kind != kind || shown >= shownFindings && !failed && !a.verbose {
			continue
		}
		shown++
		line := human.Text(f.Path)
		if relative, err := filepath.Rel(dir, f.Path); err == nil {
			line = human.Text(relative)
		}
		if f.Key != "" {
			line += fmt.Sprintf(", key %.80q", f.Key)
		}
		if f.Namespace != "" {
			line += fmt.Sprintf(" in %q", f.Namespace)
		}
		if f.Detail != "" {
			line += ": " + human.Line(f.Detail)
		}
		if failed {
			line += " (NOT REPAIRED)"
		}
		a.printf("  %s\n", line)
	}
	if rest := r.Counts[kind] - shown; rest > 0 {
		a.printf("  and %s more\n", human.Count(rest))
	}
}

// meaning says what a kind of finding is, and what the repair does.
func meaning(kind fsck.Kind) string {
	return map[fsck.Kind]string{
		fsck.Missing:     "the file is gone; the repair drops the entry",
		fsck.Unindexed:   "the index lacks the entry; the repair adopts it",
		fsck.Misplaced:   "the file is in the wrong place; the repair moves it",
		fsck.Duplicate:   "two files have one key; the repair keeps the newer",
		fsck.Replaced:    "the file is another version; the repair reindexes it",
		fsck.Damaged:     "the file was cut or changed; the repair moves it to quarantine",
		fsck.Edited:      "the file was edited; the repair keeps its bytes as the value",
		fsck.WrongTotals: "the count or size is off; the repair recounts",
		fsck.BadIndex:    "the index is missing or damaged; the repair rebuilds it",
		fsck.BadJournal:  "the journal is missing or damaged; the repair rebuilds it",
		fsck.BadSettings: "the settings file is missing or damaged; the repair rewrites it",
		fsck.BadLayout:   "the directories are not as they should be; the repair restores them",
		fsck.Leftover:    "a process left it behind; the repair removes it",
		fsck.WrongMode:   "the mode differs from the cache's umask; the repair corrects it",
		fsck.OverLimit:   "the cache is over a limit; the repair evicts",
		fsck.Foreign:     "not the cache's, and left alone",
	}[kind]
}

type reportJSON struct {
	Consistent bool                `json:"consistent"`
	Clean      bool                `json:"clean"`
	Entries    int64               `json:"entries"`
	Bytes      int64               `json:"bytes"`
	Unrepaired int64               `json:"unrepaired"`
	Counts     map[fsck.Kind]int64 `json:"counts"`
	Assumed    []string            `json:"assumed"`
	Findings   []findingJSON       `json:"findings"`
}

type findingJSON struct {
	Kind       fsck.Kind `json:"kind"`
	Path       string    `json:"path"`
	PathBase64 []byte    `json:"path_base64,omitempty"`
	nameJSON
	Detail   string `json:"detail"`
	Repaired bool   `json:"repaired"`
}

// newReportJSON gives empty lists and maps, not null, so that scripts can loop.
func newReportJSON(r *fsck.Report) reportJSON {
	j := reportJSON{
		Consistent: r.Consistent(), Clean: r.Clean(), Entries: r.Entries, Bytes: r.Bytes, Unrepaired: r.Unrepaired,
		Counts: map[fsck.Kind]int64{}, Assumed: append([]string{}, r.Assumed...), Findings: []findingJSON{},
	}
	maps.Copy(j.Counts, r.Counts)
	for _, f := range r.Findings {
		j.Findings = append(j.Findings, findingJSON{f.Kind, f.Path, lossless(f.Path), newNameJSON(f.Namespace, f.Key), f.Detail, f.Repaired})
	}
	return j
}
