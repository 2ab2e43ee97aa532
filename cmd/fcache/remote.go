package main

import (
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/internal/text/human"
)

var remoteCommand = &command{
	name:     "remote",
	synopsis: "check",
	summary:  "try a round trip to the remote store",
	details: `It writes a small object, reads it back and deletes it, and says what is wrong,
with exit status 1. A store that is used read-only is only asked for a missing
object. If all is well, a store that was being left alone is used again.`,
	examples: `fcache remote check --remote s3://builds/fcache
FCACHE_REMOTE=redis://cache.example.com fcache remote check`,
	minArgs:    1,
	maxArgs:    anyNumber,
	wholeCache: true,
	define: func(flags *pflag.FlagSet) action {
		f := defineRemote(flags)
		return func(a *app, args []string) error {
			if strings.Contains(args[len(args)-1], "://") {
				return usagef("give the store's URL as $FCACHE_REMOTE, or with --remote")
			} else if args[0] != "check" || len(args) > 1 {
				return usagef("unknown action %q: the only one is check", strings.Join(args, " "))
			} else if err := a.useRemote(f); err != nil {
				return err
			} else if a.store == nil {
				return errors.New("there is no remote store: give --remote, or set FCACHE_REMOTE")
			} else if _, err := a.open(); err != nil {
				return err
			}
			if err := a.during("checking", func() error { return a.tier.Check(a.context()) }); err != nil {
				return unmetf("%s: %v", a.store, err)
			}
			done := "can be read and written"
			if a.remoteReadOnly {
				done = "can be read"
			}
			a.printf("%s %s\n", human.Text(a.store.String()), done)
			return nil
		}
	},
}
