package main

import (
	"errors"
	"io"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

var getCommand = &command{
	name:     "get",
	synopsis: "KEY",
	summary:  "print a key's value",
	details: `The output is the value's bytes and nothing else, not even a final newline.
A missing, expired or damaged entry gives exit status 1. Damage that shows only
after part of the value has gone to standard output gives 2.`,
	examples: `fcache get greeting
fcache get report -o report.pdf || make report.pdf
fcache get sources | tar x`,
	minArgs: 1,
	maxArgs: 1,
	define: func(flags *pflag.FlagSet) action {
		path, sharing := outputFlag(flags), defineRemote(flags).withRecheck()
		return func(a *app, args []string) error { return a.get(args[0], *path, sharing) }
	},
}

func (a *app) get(key, path string, sharing *remoteFlags) error {
	c, err := a.openForRemote(sharing)
	if err != nil {
		return a.missed(key, err)
	}
	open := c.Open
	if a.tier != nil {
		open = func(key string) (*filecache.Reader, error) { return a.tier.Open(a.context(), key) }
	}
	r, err := open(key)
	if err != nil {
		return a.missed(key, err)
	}
	defer r.Close()
	a.logger().Debug("hit", "key", key, "size", r.Info().Size, "path", r.Info().Path)
	out, err := a.createOutput(path)
	if err != nil {
		return err
	}
	defer out.discard()

	var written int64
	if out.target == "" && !a.interrupts.Started() {
		written, err = r.WriteTo(out)
	} else if out.target == "" {
		written, err = a.watch().Copy(out, r)
	} else {
		p := a.startProgress("reading", r.Info().Size, human.Size)
		_, err = a.watch().Copy(out, io.TeeReader(r, p))
		p.stop()
	}
	switch {
	case errors.Is(err, filecache.ErrCorrupt) && written == 0:
		return a.missed(key, err)
	case err != nil:
		return err
	}
	return out.commit()
}
