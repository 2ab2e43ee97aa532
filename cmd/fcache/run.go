package main

import (
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/units"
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
		flags.StringArrayVar(&f.watch, "watch", nil, "run again when this `FILE` or directory tree changes; may be repeated")
		flags.StringArrayVar(&f.env, "env", nil, "keep runs apart by the variable `NAME`; may be repeated")
		flags.BoolVar(&f.keepFailures, "keep-failures", false, "store and replay runs whose exit status is not 0 too")
		flags.BoolVar(&f.force, "force", false, "run the command even if its output is stored")
		flags.BoolVar(&f.noStdin, "no-stdin", false, "leave standard input unread, and give the command none")
		return f.run
	},
}

type runFlags struct {
	ttl                          expiryFlag
	stale                        staleFlag
	watch, env                   []string
	keepFailures, force, noStdin bool
}

func (f *runFlags) run(a *app, args []string) error {
	if err := f.check(); err != nil {
		return err
	}
	// Unlike ignoring the signal, catching it is not inherited by the command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	j := &runJob{runFlags: f, app: a, args: args, refreshOf: takeRefreshOrder()}

	var err error
	// With --read-only there may be no cache, which is a miss like any other.
	if j.cache, err = a.open(); err != nil && !errors.Is(err, filecache.ErrNoCache) {
		return err
	}
	if !f.noStdin {
		if j.input, err = a.openRunInput(os.Stdin); err != nil {
			return err
		}
		defer j.input.close()
	}
	switch path, found := pipeArgument(args); {
	case found:
		notef("not cached: %q is a pipe, which cannot be part of the key; use standard input, or a file and --watch", path)
	case j.cache != nil:
		return j.answer(a.context())
	}
	if _, err := j.execute(io.Discard); err != nil {
		return err
	}
	return statusError(j.end.status)
}

func (f *runFlags) check() error {
	for _, name := range f.env {
		if name == "" || strings.Contains(name, "=") {
			return usagef("--env %q: give only a variable's name, and set it before fcache, as in NAME=value fcache run --env NAME", name)
		}
	}
	for _, path := range f.watch {
		if path == "" {
			return usagef("--watch is empty: name a file or a directory")
		}
	}
	return nil
}

// older reports whether output is past this call's --ttl by more than grace.
// The entry may have been stored by a call that allowed it longer.
func (f *runFlags) older(info filecache.Info, grace time.Duration) bool {
	due := f.ttl.instant
	if f.ttl.lifetime != 0 {
		due = info.Created.Add(f.ttl.lifetime)
	}
	return !due.IsZero() && !time.Now().Before(due.Add(grace))
}

// expiry covers the stale period too. Whether output is fresh is told by its age.
func (f *runFlags) expiry() filecache.SetOption {
	switch {
	case f.ttl.lifetime != 0:
		return filecache.TTL(f.ttl.lifetime + min(f.stale.wait, units.MaxLifetime-f.ttl.lifetime))
	case f.ttl.instant.IsZero() || f.stale.wait == units.MaxLifetime:
		return filecache.TTL(0)
	default:
		return filecache.ExpiresAt(f.ttl.instant.Add(f.stale.wait))
	}
}

// statusError ends the program with a command's status.
func statusError(status int) error {
	if status == 0 {
		return nil
	}
	return exitStatus(status)
}
