package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os/exec"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/run"
)

var runCommand = &command{
	name:     "run",
	synopsis: "COMMAND [ARG]...",
	summary:  "run a command, or replay its output from the last time",
	details: `The command's stdout, stderr and exit status are stored, and replayed for as
long as they last. The key is its arguments, the working directory, piped or
redirected input, and what --env and --watch name. Of several that ask at once,
one runs the command. No shell reads the arguments, and the command does not get
the terminal as its input or output. An interrupted run is never stored.`,
	examples: `fcache run -- curl -fsS https://example.com/
fcache run --ttl 5m --stale 1d --env KUBECONFIG -- kubectl get namespaces
fcache run --ttl never --watch go.mod --watch go.sum -- go list -m all
cat graph.dot | fcache run --ttl 1w -- dot -Tsvg`,
	minArgs:  1,
	maxArgs:  anyNumber,
	verbatim: true,
	define: func(flags *pflag.FlagSet) action {
		f := runFlags{ttl: expiryFlag{lifetime: time.Minute}}
		flags.Var(&f.ttl, "ttl", "output is good until `WHEN`, such as 15m, 2031-03-04 or never (default 1m)")
		flags.Var(&f.stale, "stale", "for `TIME` after that, such as 1d or forever, replay it all the same and refresh it in the background")
		flags.StringArrayVar(&f.Watch, "watch", nil, "run again when this `FILE` or directory tree changes; may be repeated")
		flags.StringArrayVar(&f.Env, "env", nil, "keep runs apart by the variable `NAME`; may be repeated")
		flags.BoolVar(&f.KeepFailures, "keep-failures", false, "store and replay runs whose exit status is not 0 too")
		flags.BoolVar(&f.Force, "force", false, "run the command even if its output is stored")
		flags.BoolVar(&f.NoStdin, "no-stdin", false, "leave standard input unread, and give the command none")
		return f.run
	},
}

type runFlags struct {
	run.Command
	ttl   expiryFlag
	stale staleFlag
}

func (f *runFlags) run(a *app, args []string) error {
	if err := f.check(); err != nil {
		return err
	}
	f.Args, f.TTL, f.Until, f.Stale = args, f.ttl.lifetime, f.ttl.instant, f.stale.wait
	status, err := run.Do(run.Host{
		Open:     func() (*filecache.Cache, error) { return a.open() },
		ReadOnly: a.readOnly, Interrupts: a.watch(), Log: a.logger(), Notef: notef, Explain: a.explain,
	}, f.Command)
	if failed, ok := errors.AsType[*run.StartError](err); ok {
		return cannotStart(failed.Name, failed.Err)
	}
	if err != nil || status == 0 {
		return err
	}
	return exitStatus(status)
}

func (f *runFlags) check() error {
	for _, name := range f.Env {
		if name == "" || strings.Contains(name, "=") {
			return usagef("--env %q: give only a variable's name, and set it before fcache, as in NAME=value fcache run --env NAME", name)
		}
	}
	for _, path := range f.Watch {
		if path == "" {
			return usagef("--watch is empty: name a file or a directory")
		}
	}
	return nil
}

// cannotStart says why a command did not start, and returns a shell's status for that.
func cannotStart(name string, err error) error {
	if !errors.Is(err, exec.ErrNotFound) && !errors.Is(err, fs.ErrNotExist) {
		notef("cannot run %q: %v", name, cmp.Or(errors.Unwrap(err), err))
		return exitCannotExecute
	}
	if strings.ContainsAny(name, " |;&<>") {
		notef("%q: command not found; no shell reads it, so give each word as an argument, or use sh -c", name)
	} else {
		notef("%q: command not found; check its name and PATH", name)
	}
	return exitCommandNotFound
}
