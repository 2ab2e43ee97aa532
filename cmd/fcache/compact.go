package main

var compactCommand = &command{
	name:    "compact",
	summary: "give back the index's unused space",
	details: `No entry changes, and other processes can go on. The index also compacts itself
when it is mostly free space.`,
	examples:   `fcache compact`,
	wholeCache: true,
	define: noFlags(func(a *app, _ []string) error {
		if _, err := a.openExisting(); err != nil {
			return a.nothingIfNoCache(err)
		}
		return a.during("compacting", func() error { return a.cache.Compact(a.context()) })
	}),
}
