package main

import (
	"time"

	"github.com/fcache/fcache/filecache"
)

var expireCommand = &command{
	name:     "expire",
	synopsis: "KEY WHEN",
	summary:  "change when an entry expires",
	details: `WHEN is a lifetime from now (600, 15m, 1h30m, "2 weeks"), an instant
(2031-03-04, "2031-03-04 18:30", @1930415400), now, or never. 0 also means
never. A missing or expired entry gives exit status 1.`,
	examples: `fcache expire report 2d
fcache expire report now
fcache expire report never`,
	minArgs: 2,
	maxArgs: 2,
	define: noFlags(func(a *app, args []string) error {
		at, err := filecache.ParseExpiry(args[1], time.Now())
		if err != nil {
			return err
		}
		if when := new(expiryFlag); when.Set(args[1]) == nil && when.surprise() != "" {
			notef("%q %s", args[1], when.surprise())
		}
		c, err := a.openExisting()
		if err == nil {
			a.watch() // An interrupt waits, or it would leave a temporary file.
			err = a.during("rewriting", func() error { return c.SetExpiry(args[0], at) })
		}
		if err == nil {
			remarkIfRemote(`the expiry is changed on this host only; "fcache rm" and "fcache set" reach the remote store`)
		}
		return a.missed(args[0], err)
	}),
}
