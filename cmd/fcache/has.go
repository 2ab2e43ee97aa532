package main

import (
	"errors"

	"github.com/fcache/fcache/filecache"
)

var hasCommand = &command{
	name:     "has",
	synopsis: "KEY",
	summary:  "tell by the exit status whether a key has a value",
	details:  `It prints nothing, does not read the value, and does not count as a use.`,
	examples: `fcache has report || fcache set report -f report.pdf`,
	minArgs:  1,
	maxArgs:  1,
	define: noFlags(func(a *app, args []string) error {
		c, err := a.openExisting()
		if err == nil {
			_, err = c.Stat(args[0])
		}
		if errors.Is(err, filecache.ErrNotFound) || errors.Is(err, filecache.ErrNoCache) {
			return exitUnmet
		}
		return err
	}),
}
