// Traces replays a folder of request traces through the real cache, and prints how often
// each eviction policy misses. From the root of the repository:
//
//	go run -C bench ./traces FOLDER
//
// docs/performance.md describes the folder and the method. The exit status is 1 if a replay
// failed, or LRU or FIFO differed from the folder's table, and 2 for bad usage.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

type options struct {
	folder, dir      string
	traces, policies *regexp.Regexp
	jobs             int
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	o := options{traces: regexp.MustCompile(""), policies: regexp.MustCompile("")}
	f := flag.NewFlagSet("traces FOLDER", flag.ContinueOnError)
	f.SetOutput(stderr)
	f.StringVar(&o.dir, "dir", "/dev/shm", "make the caches under this `directory`, best a tmpfs")
	f.TextVar(o.traces, "run", o.traces, "replay the traces whose names match this `regexp`")
	f.TextVar(o.policies, "policies", o.policies, "fill the columns whose titles match this `regexp`")
	f.IntVar(&o.jobs, "jobs", runtime.NumCPU(), "replay this many at once")
	if err := f.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	} else if o.folder = f.Arg(0); f.NArg() != 1 || o.jobs < 1 {
		fmt.Fprintln(stderr, "traces: give one folder of traces, after the flags, and -jobs of at least 1")
		return 2
	}
	if err := o.execute(ctx, stdout, stderr); err != nil {
		fmt.Fprintln(stderr, "traces:", err)
		return 1
	}
	return 0
}

func (o *options) execute(ctx context.Context, stdout, log io.Writer) error {
	recorded, err := readRows(o.folder, o.traces)
	if err != nil {
		return err
	}
	madeUp := changingRows(o.traces)
	if len(recorded)+len(madeUp) == 0 {
		return fmt.Errorf("-run %q matches no trace", o.traces)
	}
	replays, going := errgroup.WithContext(ctx)
	replays.SetLimit(o.jobs)
	var logging sync.Mutex
	for i, c := range slices.Backward(columns[:]) {
		for _, r := range slices.Concat(recorded, madeUp) {
			if !o.policies.MatchString(c.title) || going.Err() != nil {
				break
			}
			replays.Go(func() (err error) {
				if r.missed[i], err = replay(going, o.dir, r, c); err == nil {
					logging.Lock()
					defer logging.Unlock()
					fmt.Fprintf(log, "%s\t%s\t%s\t%.6f\n", c.title, r.trace.name, r.share, r.missed[i])
				}
				return err
			})
		}
	}
	if err := cmp.Or(replays.Wait(), ctx.Err()); err != nil {
		return err
	}
	printRows(stdout, recorded)
	printSummary(stdout, recorded)
	printRows(stdout, madeUp)
	return checkKnown(stdout, recorded)
}
