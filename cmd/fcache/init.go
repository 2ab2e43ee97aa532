package main

import (
	"fmt"
	"maps"
	"slices"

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
		given := map[string]string{}
		defineSettings(flags, given)
		return func(a *app, _ []string) error { return a.init(given) }
	},
}

func (a *app) init(given map[string]string) error {
	switch {
	case a.readOnly:
		return filecache.ErrReadOnly
	case a.namespace.text != "" && len(given) > 0:
		return errSettingsShared
	}
	a.remarkOnNamespace()
	var opts []filecache.Option
	changed := slices.Sorted(maps.Keys(given))
	for _, name := range changed {
		opt, _, err := a.readSetting(name, given[name])
		if err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
		opts = append(opts, opt)
	}
	before := noCount
	if _, err := a.openWith(filecache.WithReadOnly()); err == nil {
		before = evictions(a.cache, changed...)
		_ = a.cache.Close() // It has written nothing.
	}
	err := a.during("setting up", func() error {
		_, err := a.open(opts...)
		if err == nil && before != noCount {
			err = a.cache.Configure(a.context()) // It waits for what the limits evict.
		}
		return err
	})
	if err == nil {
		a.remarkOnEvictions(before)
	}
	return err
}

// defineSettings declares a flag for each stored setting, which adds to given.
func defineSettings(flags *pflag.FlagSet, given map[string]string) {
	for _, setting := range [][2]string{
		{settings.Depth, "use `N` levels of directories, 0 to 6 (default 2)"},
		{settings.Umask, "withhold the rights in `MASK`; 002 shares with the group (default 077)"},
		{settings.Lock, "lock by `none|local|nfs`, for one process, one host or several (default: nfs on an NFS mount, else local)"},
		{settings.MaxSize, "hold at most `SIZE` of values, such as 500M, 10GB or 10% of the volume"},
		{settings.MaxEntries, "hold at most `N` entries"},
		{settings.MinFree, "evict to leave `SIZE` free on the volume, such as 5G or 10%"},
		{settings.DefaultTTL, "expire entries after `TIME` unless told otherwise (default never)"},
		{settings.Evict, "evict by `lru|fifo|reuse` (default lru); reuse misses least, and needs format 2"},
		{settings.MaxIdle, "remove entries that go unused for `TIME` (default never); needs format 2"},
	} {
		flags.Func(setting[0], setting[1], func(value string) error {
			given[setting[0]] = value
			return nil
		})
	}
}
