package main

import (
	"cmp"
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
	"github.com/fcache/fcache/internal/text/human"
)

var rmCommand = &command{
	name:     "rm",
	synopsis: "[KEY...]",
	summary:  "remove entries by key, prefix, tag or last use",
	details: `A key that is not there is no error. Of --prefix, --tag and --unused-for, an
entry must match all that are given. "fcache ls --expired" with the same flags
shows what would go.`,
	examples: `fcache rm greeting report
fcache rm --prefix user:
fcache rm --tag reports --all-namespaces
fcache rm --unused-for 30d --all-namespaces`,
	maxArgs: anyNumber,
	define: func(flags *pflag.FlagSet) action {
		var s selection
		s.define(flags)
		sharing := defineRemote(flags)
		return func(a *app, keys []string) error {
			switch matching := s.prefix.given || s.tag.given || s.unusedFor.given; {
			case len(keys) > 0 && (matching || s.allNamespaces):
				return usagef("keys do not go with --prefix, --tag, --unused-for or --all-namespaces")
			case len(keys) > 0:
				return a.removeKeys(keys, sharing)
			case !matching:
				return usagef("give a KEY, --prefix, --tag or --unused-for")
			case s.prefix.given && s.prefix.text == "":
				return usagef(`--prefix is empty: to remove everything use "fcache clear"`)
			}
			q, err := s.query(a)
			if err != nil {
				return err
			} else if given, _ := sharing.readVariables(); sharing.url.text != "" || given != "" && given != "remote" { // No value matters.
				notef("only keys can be removed from the remote store, so a read may bring these entries back")
			}
			return a.removeMatching(q)
		}
	},
}

func (a *app) removeKeys(keys []string, sharing *remoteFlags) error {
	c, err := a.openForRemote(sharing)
	if err != nil {
		return a.nothingIfNoCache(err)
	}
	remove := c.Delete
	if a.tier != nil {
		remove = func(key string) error { return a.tier.Delete(a.context(), key) }
	}
	var unshared error // The other keys still go from this host.
	for _, key := range keys {
		if err := a.context().Err(); err != nil {
			return err
		}
		if strings.Contains(key, "*") {
			if _, err := c.Stat(key); errors.Is(err, filecache.ErrNotFound) {
				remarkOnWildcard(key)
			}
		}
		if err := remove(key); errors.Is(err, remote.ErrNotShared) {
			unshared = cmp.Or(unshared, err)
		} else if err != nil {
			return err
		}
	}
	return a.shared(unshared)
}

func (a *app) removeMatching(q filecache.Query) error {
	c, err := a.openExisting()
	if err != nil {
		return a.nothingIfNoCache(err)
	}
	p := a.startProgress("removing", 0, nil)
	n, err := c.DeleteAll(a.context(), q)
	p.stop()
	if err == nil || n > 0 {
		notef("removed %s", human.Entries(n))
	}
	if err == nil && n == 0 {
		remarkOnWildcard(q.Prefix, q.Tag)
	}
	return err
}
