package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/bench/internal/worker"
)

type options struct {
	rows   []row
	peers  []worker.Peer
	rounds int
	scale  float64
	settle time.Duration

	dir, keep, profile, command string
	results, docs               string
	reportOnly                  bool
}

// maxScale keeps the keys' numbers within their nine digits.
const maxScale = 10

func parseOptions(args []string, stderr io.Writer) (*options, error) {
	var ids, names []string
	for _, r := range rows {
		ids = append(ids, r.id)
	}
	for _, p := range worker.Peers {
		names = append(names, p.Name)
	}
	o := &options{}
	f := flag.NewFlagSet("bench", flag.ContinueOnError)
	pattern := f.String("run", "", "run the rows that match this `regexp`: "+strings.Join(ids, ", "))
	peers := f.String("peers", strings.Join(names, ","), "compare fcache with the peers in this `list`")
	quick := f.Bool("quick", false, "only see that it works: -scale 0.002 -rounds 1 -settle 0")
	f.IntVar(&o.rounds, "rounds", 3, "how often each contestant runs")
	f.Float64Var(&o.scale, "scale", 1, "multiply every count, and the streamed value's size, by this")
	f.DurationVar(&o.settle, "settle", 100*time.Millisecond, "sync, then pause this long, before each timing; 0 does neither")
	f.StringVar(&o.dir, "dir", "", "work under this `directory` (default: -keep, else the temporary directory)")
	f.StringVar(&o.keep, "keep", "", "keep the large filled caches in this `directory`, and reuse them")
	f.StringVar(&o.profile, "profile", "", "write CPU and heap profiles of fcache's workers to this `directory`")
	f.StringVar(&o.command, "fcache", "", "time this `program` in the cli rows (default: build it from the checkout)")
	f.StringVar(&o.results, "results", "", "merge the rows into this JSON `file`")
	f.StringVar(&o.docs, "docs", "", "write the figures, without targets or verdicts, into this Markdown `file`, and the chart beside it")
	f.BoolVar(&o.reportOnly, "report", false, "run nothing; present the -results file")
	f.SetOutput(io.Discard)
	if err := f.Parse(args); errors.Is(err, flag.ErrHelp) {
		f.SetOutput(stderr)
		f.Usage()
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w; see -help", err)
	}
	if *quick {
		o.rounds, o.scale, o.settle = 1, 0.002, 0
		_ = f.Parse(args) // Again, so that the flags that were given win.
	}

	switch {
	case f.NArg() > 0:
		return nil, fmt.Errorf("unexpected argument %q; pick rows with -run", f.Arg(0))
	case o.rounds < 1:
		return nil, errors.New("-rounds must be at least 1")
	case !(o.scale > 0 && o.scale <= maxScale):
		return nil, fmt.Errorf("-scale must be above 0 and at most %d", maxScale)
	case o.settle < 0:
		return nil, errors.New("-settle must not be negative")
	case o.results == "" && (o.reportOnly || o.docs != ""):
		return nil, errors.New("-report and -docs present a results file; name it with -results")
	case o.results != "" && o.profile != "":
		return nil, errors.New("profiling slows fcache alone, so its figures are not kept; leave out -profile or -results")
	}
	re, err := regexp.Compile(*pattern)
	if err != nil {
		return nil, fmt.Errorf("-run: %w", err)
	}
	o.rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !re.MatchString(r.id) })
	if len(o.rows) == 0 {
		return nil, fmt.Errorf("-run %q matches none of %s", *pattern, strings.Join(ids, ", "))
	}
	chosen := append(strings.FieldsFunc(*peers, func(r rune) bool { return r == ',' }), worker.Fcache)
	for _, name := range chosen {
		if _, err := worker.Find(name); err != nil {
			return nil, fmt.Errorf("-peers: %w", err)
		}
	}
	o.peers = slices.DeleteFunc(slices.Clone(worker.Peers), func(p worker.Peer) bool { return !slices.Contains(chosen, p.Name) })
	o.dir = cmp.Or(o.dir, o.keep, os.TempDir())
	return o, nil
}
