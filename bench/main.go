package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/fcache/fcache/bench/internal/barehelper"
	"github.com/fcache/fcache/bench/internal/report"
	"github.com/fcache/fcache/bench/internal/worker"
)

func main() {
	worker.Main()
	barehelper.Main()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal does not wait for the clean-up.
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	o, err := parseOptions(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	status := 2
	if err == nil {
		status, err = 1, execute(ctx, o, stdout, stderr)
	}
	if err != nil {
		fmt.Fprintln(stderr, "bench:", err)
		return status
	}
	return 0
}

func execute(ctx context.Context, o *options, stdout, stderr io.Writer) error {
	// Whatever can be wrong with the outputs shows before the long wait.
	results, err := report.Load(o.results)
	if err != nil {
		return err
	}
	if o.docs != "" {
		if _, err := report.ReadPage(o.docs); err != nil {
			return err
		}
	}
	shown := *results
	var failed error
	if !o.reportOnly {
		measured, err := measure(ctx, o, results, stderr)
		if len(measured) == 0 {
			return err
		}
		shown, failed = *results, err
		shown.Rows = measured
	} else if len(results.Rows) == 0 {
		return fmt.Errorf("%s holds no results; run without -report first", o.results)
	}
	fmt.Fprint(stdout, layout().Terminal(&shown))
	if o.docs == "" {
		return failed
	}
	page, err := report.ReadPage(o.docs) // It may have been edited meanwhile.
	if err == nil {
		err = page.Write(layout(), results)
	}
	return errors.Join(failed, err)
}

// measure runs the chosen rows, and merges each into results as it ends. It
// returns them also with an error.
func measure(ctx context.Context, o *options, results *report.Results, log io.Writer) (measured map[string]*report.Row, err error) {
	b, err := newBench(ctx, o, log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, b.close()) }()
	save := func() error {
		if o.results == "" {
			return nil
		}
		return results.Save(o.results)
	}
	if err := results.Admit(hardware(b.scratch), o.scale); err != nil {
		return nil, fmt.Errorf("%s: %w", o.results, err)
	}
	if err := save(); err != nil {
		return nil, err
	}

	measured = map[string]*report.Row{}
	var failed []string
	for _, r := range o.rows {
		began := time.Now()
		b.id, b.row = r.id, report.NewRow()
		if err := r.run(b); err != nil {
			b.fail("", err)
		}
		if ctx.Err() != nil {
			return measured, errors.New("interrupted")
		}
		if len(b.row.Failed) > 0 {
			failed = append(failed, r.id)
		}
		for name, version := range b.versions {
			if name != worker.Fcache && name != worker.Plain {
				results.Versions[name] = version
			}
		}
		measured[r.id], results.Rows[r.id] = b.row, b.row
		if err := save(); err != nil {
			return measured, err
		}
		b.logf("done in %.1f s", time.Since(began).Seconds())
	}
	if len(failed) > 0 {
		return measured, fmt.Errorf("there were failures in %s", strings.Join(failed, ", "))
	}
	return measured, nil
}
