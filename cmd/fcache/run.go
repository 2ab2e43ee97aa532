package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/app/run"
)

var runCommand = &command{
	name:     "run",
	synopsis: "COMMAND [ARG]...",
	summary:  "run a command, or replay its output from the last time",
	details: `The command's stdout, stderr and exit status are stored, and replayed for as
long as they last. The key is its arguments, the working directory, piped or
redirected input if the command reads it, and what --env and --watch name. Of
several that ask at once, one runs the command. No shell reads the arguments.
An interrupted run is never stored. FCACHE_RUN_DISABLE=1 turns caching off.

--watch, --exclude, --output and --env may be repeated, and take lists and
patterns, such as '**/*.go,go.mod'. Put a pattern in quotes.`,
	examples: `fcache run -- curl -fsS https://example.com/
fcache run --ttl 5m --stale 1d --env KUBECONFIG -- kubectl get namespaces
fcache run --ttl never --watch go.mod --watch go.sum -- go list -m all
fcache run --ttl 1w --by-content --watch src --output dist -- npm run build
cat graph.dot | fcache run --ttl 1w -- dot -Tsvg`,
	minArgs:  1,
	maxArgs:  anyNumber,
	verbatim: true,
	define: func(flags *pflag.FlagSet) action {
		f := runFlags{ttl: expiryFlag{lifetime: time.Minute}}
		flags.Var(&f.ttl, "ttl", "output is good until `WHEN`, such as 15m, 2031-03-04 or never (default 1m)")
		flags.Var(&f.stale, "stale", "for `TIME` after that, such as 1d or forever, replay it all the same and refresh it in the background")
		flags.StringArrayVar(&f.Watch, "watch", nil, "run again when this `FILE` or directory tree changes")
		flags.StringArrayVar(&f.Exclude, "exclude", nil, "leave what matches this `PATTERN` out of --watch")
		flags.BoolVar(&f.ByContent, "by-content", false, "compare watched files by their bytes and relative names, not by their times")
		flags.StringArrayVar(&f.Output, "output", nil, "store this `FILE` or directory that the command makes, and put it back on a hit")
		flags.StringArrayVar(&f.Env, "env", nil, "keep runs apart by the variable `NAME`")
		flags.BoolVar(&f.AnyDir, "any-dir", false, "share the run among all working directories")
		flags.StringArrayVar(&f.Tags, "tag", nil, "give the stored run this `TAG`; may be repeated")
		flags.BoolVar(&f.KeepFailures, "keep-failures", false, "store and replay runs whose exit status is not 0 too")
		flags.BoolVar(&f.Force, "force", false, "run the command even if its output is stored")
		flags.BoolVar(&f.Forget, "forget", false, "remove what is stored for this call, and run nothing")
		flags.BoolVar(&f.NoStdin, "no-stdin", false, "leave standard input unread, and give the command none")
		f.sharing = defineRemote(flags).withRecheck()
		return f.run
	},
}

type runFlags struct {
	run.Command
	ttl     expiryFlag
	stale   staleFlag
	sharing *remoteFlags
}

func (f *runFlags) run(a *app, args []string) error {
	f.Args, f.TTL, f.Until, f.Stale = args, f.ttl.lifetime, f.ttl.instant, f.stale.wait
	if err := f.check(a); err != nil {
		return err
	} else if err := a.useRemote(f.sharing); err != nil {
		return err
	}
	a.readsInput = !f.NoStdin
	surviveBrokenPipe()
	host := run.Host{
		Open: a.openForRun, ReadOnly: a.readOnly, Sync: a.sync, Disabled: turnedOn(os.Getenv("FCACHE_RUN_DISABLE")),
		Interrupts: a.interrupts, Log: a.logger(), Notef: notef, Remarks: a.remarks, Explain: a.explain,
	}
	if a.lockTimeout.given {
		host.LockTimeout = &a.lockTimeout.wait
	}
	if f.Stale > 0 && f.TTL == 0 && f.Until.IsZero() {
		host.Remarks = append(host.Remarks, "--stale has no effect, as the output never expires")
	} else if f.Stale == 0 && f.ttl.isNow() {
		host.Remarks = append(host.Remarks, "with --ttl now the output expires as it is stored; --force keeps it for other calls")
	}
	status, err := run.Do(host, f.Command)
	if failed, ok := errors.AsType[*run.StartError](err); ok {
		return cannotStart(failed.Name, failed.Err)
	}
	if err != nil || status == 0 {
		return a.shared(err)
	}
	return exitStatus(status)
}

func (a *app) openForRun(toStore bool) (*filecache.Cache, *remote.Cache, error) {
	var opts []filecache.Option
	if !toStore && a.store == nil {
		opts = append(opts, filecache.WithoutCreate())
	}
	c, err := a.openWith(opts...)
	return c, a.tier, err
}

// turnedOn reads a variable that is a switch.
func turnedOn(value string) bool {
	return !slices.Contains([]string{"", "0", "false", "no", "off"}, strings.ToLower(strings.TrimSpace(value)))
}

func (f *runFlags) check(a *app) error {
	for _, name := range f.Env {
		if name == "" || strings.Contains(name, "=") {
			return usagef("--env %q: give only a variable's name, and set it before fcache, as in NAME=value fcache run --env NAME", name)
		}
	}
	for flag, paths := range map[string][]string{"watch": f.Watch, "exclude": f.Exclude, "output": f.Output} {
		if slices.Contains(paths, "") {
			return usagef("--%s is empty: name a file or a directory", flag)
		}
	}
	for _, m := range names.Files(f.Output...) {
		dir, _ := os.Getwd() // Then it lies in nothing.
		if path, err := filepath.Abs(m.Word); err == nil && within(dir, path) {
			return usagef("--output %q holds the working directory: name what the command makes in it", m.Word)
		}
	}
	switch {
	case a.dirFlag.given && a.dirFlag.text == "":
		return errEmptyDir
	case len(f.Watch) == 0 && (f.ByContent || len(f.Exclude) > 0):
		return usagef("--by-content and --exclude are about watched files: give --watch too")
	case len(f.Output) > 0 && f.Stale > 0:
		return usagef("--stale does not go with --output, as the refresh would change those files while they are in use")
	case f.Forget && f.Force:
		return usagef("give --forget or --force, not both")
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
