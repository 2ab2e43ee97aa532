package main

import (
	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
)

var initCommand = &command{
	name:    "init",
	summary: "create a cache with chosen settings",
	details: `This is optional: the first write creates a cache with the defaults. On a cache
that exists, init sets the limits it is given, and refuses another depth, umask
or lock, which "fcache config" converts.`,
	examples: `fcache init --max-size 10GB --default-ttl "2 weeks"
fcache -d /srv/cache init --umask 002 --min-free 5G`,
	define: func(flags *pflag.FlagSet) action {
		var opts []filecache.Option
		defineSettings(flags, &opts)
		return func(a *app, _ []string) error {
			switch {
			case a.readOnly:
				return filecache.ErrReadOnly
			case a.namespace.text != "" && len(opts) > 0:
				return errSettingsShared
			}
			return a.during("setting up", func() error {
				_, err := a.open(opts...)
				return err
			})
		}
	},
}

// defineSettings declares a flag for each stored setting, which adds to opts.
func defineSettings(flags *pflag.FlagSet, opts *[]filecache.Option) {
	for _, setting := range [][2]string{
		{settings.Depth, "use `N` levels of directories, 0 to 6 (default 2)"},
		{settings.Umask, "withhold the rights in `MASK`; 002 shares with the group (default 077)"},
		{settings.Lock, "lock by `none|local|nfs`, for one process, one host or several (default: nfs on an NFS mount, else local)"},
		{settings.MaxSize, "hold at most `SIZE` of values, such as 500M or 10GB"},
		{settings.MaxEntries, "hold at most `N` entries"},
		{settings.MinFree, "evict to leave `SIZE` free on the volume"},
		{settings.DefaultTTL, "expire entries after `TIME` unless told otherwise (default never)"},
		{settings.Evict, "evict by `lru|fifo|reuse` (default lru); reuse misses least, and needs format 2"},
		{settings.MaxIdle, "remove entries that go unused for `TIME` (default never); needs format 2"},
	} {
		flags.Func(setting[0], setting[1], func(value string) error {
			opt, _, err := parseSetting(setting[0], value)
			*opts = append(*opts, opt)
			return err
		})
	}
}
