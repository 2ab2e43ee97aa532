package main

import (
	"context"
	"errors"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
)

var configCommand = &command{
	name:     "config",
	synopsis: "[SETTING [VALUE]]",
	summary:  "show or change the cache's settings",
	details: `The settings are depth, umask, lock, max-size, max-entries, min-free,
default-ttl, evict and max-idle; "fcache help init" describes them. A lower
limit evicts at once. A new depth or umask converts every file; if that is
interrupted, run it again. max-size and min-free also take a share of the
volume, such as 10%.`,
	examples: `fcache config
fcache config max-size 10GB
fcache config max-entries unlimited`,
	maxArgs: 2,
	define: noFlags(func(a *app, args []string) error {
		if len(args) == 0 {
			return a.showSettings("")
		}
		name, err := settings.Resolve(args[0])
		switch {
		case err != nil:
			return err
		case len(args) == 1:
			return a.showSettings(name)
		}
		err = a.changeSetting(name, args[1])
		if errors.Is(err, context.Canceled) {
			notef("interrupted: run the same command again to finish the change")
		}
		return err
	}),
}

// showSettings prints the named setting's value, or for "" every setting.
func (a *app) showSettings(name string) error {
	a.remarkOnNamespace()
	c, err := a.openExisting()
	if err != nil {
		return err
	}
	s, err := c.Settings()
	if err != nil {
		return err
	}
	stored := storedForm(s)
	if name != "" {
		a.printf("%s\n", stored.Get(name))
		return nil
	}
	for _, name := range settings.Names() {
		a.printf("%s = %s\n", name, stored.Get(name))
	}
	return nil
}

func storedForm(s filecache.Settings) settings.Settings {
	return settings.Settings{
		Depth: s.Depth, Umask: s.Umask, Lock: s.Lock,
		MaxSize: s.MaxSize, MaxEntries: s.MaxEntries, MinFree: s.MinFree,
		DefaultTTL: s.DefaultTTL, Evict: settings.Policy(s.Eviction), MaxIdle: s.MaxIdle,
	}
}

// errSettingsShared keeps a limit meant for one namespace from evicting in all.
const errSettingsShared = usageError("the settings hold for every namespace: leave out --namespace, or use a cache of its own with --dir")

func (a *app) changeSetting(name, value string) error {
	opt, parsed, err := a.readSetting(name, value)
	switch {
	case err != nil:
		return err
	case a.readOnly:
		return filecache.ErrReadOnly
	case a.namespace.text != "":
		return errSettingsShared
	}
	p := a.startProgress("applying", 0, nil)
	defer p.stop()
	ctx := a.context()
	switch _, err = a.openExisting(); {
	case err == nil:
		before := evictions(a.cache, name)
		err = a.cache.Configure(ctx, opt)
		p.stop()
		a.remarkOnEvictions(before)
	case errors.Is(err, filecache.ErrNoCache):
		_, err = a.open(opt)
	case name == settings.Lock: // The wrong lock is one reason why Open refuses.
		var dir string
		if dir, err = a.dir(); err == nil {
			err = filecache.SetLock(dir, parsed.Lock)
		}
	}
	return err
}

// parseSetting reads the value of one of settings.Names, and returns it both as
// an option and as that field of s.
func parseSetting(name, value string) (opt filecache.Option, s settings.Settings, err error) {
	err = s.Set(name, value)
	return map[string]filecache.Option{
		settings.Depth:      filecache.WithDepth(s.Depth),
		settings.Umask:      filecache.WithUmask(s.Umask),
		settings.Lock:       filecache.WithLock(s.Lock),
		settings.MaxSize:    filecache.WithMaxSize(s.MaxSize),
		settings.MaxEntries: filecache.WithMaxEntries(s.MaxEntries),
		settings.MinFree:    filecache.WithMinFree(s.MinFree),
		settings.DefaultTTL: filecache.WithDefaultTTL(s.DefaultTTL),
		settings.MaxIdle:    filecache.WithMaxIdle(s.MaxIdle),
		settings.Evict:      filecache.WithEviction(filecache.Policy(s.Evict)),
	}[name], s, err
}
