package main

import (
	"errors"
	"os"
	"os/signal"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/gocache"
	"github.com/fcache/fcache/internal/system/fsys"
)

var gocacheprogCommand = &command{
	name:    "gocacheprog",
	summary: "be the go command's build cache",
	details: `The go command starts it, and talks to it on standard input and output. Builds
then keep to the cache's limits, and none is broken by what is evicted while it
runs. The cache is created if need be, and moves to format 2.`,
	examples: `fcache -d ~/.cache/go-fcache config max-size 10GB
GOCACHEPROG="fcache -d $HOME/.cache/go-fcache gocacheprog" go test ./...`,
	define: func(flags *pflag.FlagSet) action {
		sharing := defineRemote(flags)
		return func(a *app, _ []string) error { return a.serveGo(sharing) }
	},
}

func (a *app) serveGo(sharing *remoteFlags) error {
	if isTerminal(os.Stdin) {
		return usagef(`it is for the go command to start: set GOCACHEPROG="fcache gocacheprog"`)
	} else if err := a.useRemote(sharing); err != nil {
		return err
	}
	a.readsInput = true
	signal.Ignore(os.Interrupt) // The go command gets it too, and needs answers until it ends.
	surviveBrokenPipe()
	c, err := a.openWith()
	if errors.Is(err, filecache.ErrNoCache) && a.readOnly || fsys.Full(err) {
		notef("building without a cache: %s", a.explain(err))
	} else if err != nil {
		return err
	}
	server := gocache.Server{Cache: c, Remote: a.tier, Log: a.logger(), Paths: gocache.PathsForParent()}
	if a.tier != nil {
		server.Drain = a.drain
	}
	return server.Serve(os.Stdin, os.Stdout)
}
