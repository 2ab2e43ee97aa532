package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/interrupt"
	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/text/human"
)

// An app is one run of the program. What a command takes from it (the cache,
// stdout, the context) is set up on first use, so that each command starts no
// slower than it must, and is put away by finish.
type app struct {
	globals
	sharing
	commands []*command
	command  *command // nil until the command line is parsed
	remarks  []string // on the flags
	// readsInput is set by a command that has a use for standard input.
	readsInput bool

	cache      *filecache.Cache // without the namespace
	out        *bufio.Writer
	interrupts *interrupt.Watcher
}

func newApp() *app {
	return &app{commands: commands, interrupts: interrupt.New(func() { notef("stopping; interrupt again to quit at once") })}
}

// globals holds the flags that every command takes.
type globals struct {
	dirFlag                                textFlag
	namespace                              textFlag
	lockTimeout                            timeoutFlag
	readOnly, sync, verbose, help, version bool
	// warn has a command show what the cache passes over, even without verbose.
	warn bool
}

func (g *globals) define(flags *pflag.FlagSet) {
	flags.VarP(&g.dirFlag, "dir", "d", "keep the cache in `DIR` (else $FCACHE_DIR, else the user's cache directory)")
	flags.VarP(&g.namespace, "namespace", "n", "use the keys of this `NAMESPACE`")
	flags.Var(&g.lockTimeout, "lock-timeout", "wait at most `TIME` for a lock (default 30s; 0 does not wait)")
	flags.BoolVar(&g.readOnly, "read-only", false, "write nothing to the cache, not even a hit's time")
	flags.BoolVar(&g.sync, "sync", false, "have changes on the disk before ending")
	flags.BoolVarP(&g.verbose, "verbose", "v", false, "log what the cache does to stderr")
	flags.BoolVarP(&g.help, "help", "h", false, "show help")
	flags.BoolVar(&g.version, "version", false, "show the version")
}

// errEmptyDir is most likely an unset variable, and the default is some other cache.
var errEmptyDir = errors.New("--dir is empty: name a directory, or leave the flag out for the default")

// dir returns the cache's directory as an absolute path.
func (g *globals) dir() (string, error) {
	dir := os.Getenv("FCACHE_DIR")
	switch {
	case g.dirFlag.given && g.dirFlag.text == "":
		return "", errEmptyDir
	case g.dirFlag.given:
		dir = g.dirFlag.text
	case dir == "":
		base, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no default directory (%w): give --dir or set FCACHE_DIR", err)
		}
		dir = filepath.Join(base, "fcache")
	}
	dir, err := names.Home(dir)
	if err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

// open returns the cache, which it creates if need be, in the chosen namespace.
// A command calls it or openExisting once, and does not close the result. From
// here on an interrupt lets a write finish, so that no temporary file stays.
func (a *app) open(opts ...filecache.Option) (*filecache.Cache, error) {
	a.watch()
	return a.openWith(opts...)
}

// openExisting is open, but fails with ErrNoCache rather than create a cache,
// and leaves interrupts alone.
func (a *app) openExisting() (*filecache.Cache, error) { return a.openWith(filecache.WithoutCreate()) }

func (a *app) openWith(opts ...filecache.Option) (*filecache.Cache, error) {
	dir, err := a.dir()
	if err != nil {
		return nil, err
	}
	opts = append(opts, filecache.WithLogger(a.logger()))
	if a.lockTimeout.given {
		opts = append(opts, filecache.WithLockTimeout(a.lockTimeout.wait))
	}
	if a.readOnly {
		opts = append(opts, filecache.WithReadOnly())
	}
	if a.sync {
		opts = append(opts, filecache.WithSync())
	}
	if a.cache, err = filecache.Open(dir, opts...); err != nil {
		return nil, err
	}
	a.logger().Debug("opened", "dir", a.cache.Dir(), "namespace", a.namespace.text)
	if a.openTier(); a.namespace.given { // Even an empty one narrows purge and clear.
		return a.cache.Namespace(a.namespace.text), nil
	}
	return a.cache, nil
}

// watch has an interrupt end the context. The command should then tidy up and
// return. Until the first call, signals have their usual effect.
func (a *app) watch() *interrupt.Watcher {
	a.interrupts.Start()
	return a.interrupts
}

func (a *app) context() context.Context { return a.watch().Context() }

// stdout returns the buffered standard output. Its first error sticks and
// finish reports it, so a command need only check where it could stop early.
func (a *app) stdout() *bufio.Writer {
	if a.out == nil {
		surviveBrokenPipe()
		a.out = bufio.NewWriter(os.Stdout)
	}
	return a.out
}

func (a *app) printf(format string, args ...any) { fmt.Fprintf(a.stdout(), format, args...) }

// notef prints one line to stderr.
func notef(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "fcache:", human.Line(fmt.Sprintf(format, args...)))
}

// finish flushes stdout and closes the cache. It returns the command's error,
// or else the first of its own.
func (a *app) finish(err error) error {
	if a.out != nil {
		if flushErr := a.out.Flush(); err == nil {
			err = flushErr
		}
	}
	if a.closeTier(); a.cache != nil {
		if closeErr := a.cache.Close(); err == nil {
			err = closeErr
		}
	}
	return err
}
