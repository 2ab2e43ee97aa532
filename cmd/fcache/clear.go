package main

var clearCommand = &command{
	name:    "clear",
	summary: "remove every entry",
	details: `It covers every namespace unless one is given. The cache and its settings stay.
A directory that is not a cache is refused.`,
	examples: `fcache clear
fcache -n thumbnails clear`,
	define: noFlags(func(a *app, _ []string) error {
		c, err := a.openExisting()
		if err != nil {
			return a.nothingIfNoCache(err)
		}
		remarkIfRemote("the remote store is not cleared, so a read may bring entries back")
		return a.during("clearing", func() error { return c.Clear(a.context()) })
	}),
}
