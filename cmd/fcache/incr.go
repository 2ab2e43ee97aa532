package main

import (
	"fmt"
	"strconv"
	"strings"
)

var incrCommand = &command{
	name:     "incr",
	synopsis: "KEY [N]",
	summary:  "add to a counter and print the result",
	details: `N is 1 unless given, and may be negative. The value is a whole number in
decimal, and a missing key counts as 0. Processes that add at once lose nothing.
The entry keeps its expiry and tags.`,
	examples: `fcache incr visits
fcache incr stock -5`,
	minArgs: 1,
	maxArgs: 2,
	define: noFlags(func(a *app, args []string) (err error) {
		delta := int64(1)
		if len(args) > 1 {
			if delta, err = strconv.ParseInt(strings.TrimSpace(args[1]), 10, 64); err != nil {
				return fmt.Errorf("cannot add %q: write a whole number of up to 18 digits, such as 5 or -5", args[1])
			}
		}
		c, err := a.open()
		if err != nil {
			return err
		}
		n, err := c.Increment(args[0], delta)
		if err == nil {
			a.printf("%d\n", n)
			remarkIfRemote("the counter is this host's own, as incr does not use the remote store")
		}
		return err
	}),
}
