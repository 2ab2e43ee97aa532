package main

import "github.com/fcache/fcache/internal/text/human"

var purgeCommand = &command{
	name:    "purge",
	summary: "remove expired entries",
	details: `Entries that have gone unused for max-idle count as expired. It covers every
namespace unless one is given, and also empties the quarantine of files older
than a week. Writes remove expired entries as they go, so purge only gives the
space back sooner.`,
	examples: `fcache purge
fcache -n thumbnails purge`,
	define: noFlags(func(a *app, _ []string) error {
		a.warn = true
		c, err := a.openExisting()
		if err != nil {
			return a.nothingIfNoCache(err)
		}
		p := a.startProgress("purging", 0, nil)
		n, err := c.Purge(a.context())
		p.stop()
		if err == nil || n > 0 {
			notef("removed %s", human.Counted(n, "expired entry", "expired entries"))
		}
		return err
	}),
}
