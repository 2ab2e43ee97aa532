package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/internal/text/suggest"
)

// oneDashError is a long flag with one dash, which would pass for a letter and its value.
type oneDashError string

func (e oneDashError) Error() string {
	return fmt.Sprintf("unknown flag -%s: did you mean --%[1]s?", string(e))
}

func (a *app) explainFlagError(flags *pflag.FlagSet, words []string, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s: %w", invalid.GetFlag().Name, invalid.Unwrap())
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return usagef("%v", err)
	}
	typed, dashes := unknown.GetSpecifiedName(), "--"
	if short := unknown.GetSpecifiedShortnames(); short != "" {
		typed, dashes = short, "-"
	}
	for _, word := range words { // The flag's value may have hidden the command.
		if cmd := a.lookup(word); cmd != nil && a.command == nil {
			a.command = cmd
			flags, _ = new(app).flagsFor(cmd)
		}
	}
	var owners []string
	for _, cmd := range a.commands {
		if theirs, _ := new(app).flagsFor(cmd); theirs.Lookup(typed) != nil && cmd != a.command {
			owners = append(owners, cmd.name)
		}
	}
	switch near := nearestFlag(typed, flags); {
	case near != "":
		return usagef("unknown flag %s%s: did you mean --%s?", dashes, typed, near)
	case owners != nil:
		return usagef("unknown flag %s%s: it is one of %s", dashes, typed, strings.Join(owners, ", "))
	case a.command == nil || a.command.maxArgs == 0 || a.command.verbatim:
		return usagef("unknown flag %s%s", dashes, typed)
	}
	return usagef("unknown flag %s%s: put -- before an argument that starts with a dash", dashes, typed)
}

// flagSynonyms gives, after a flag's name, what other tools call it.
var flagSynonyms = [][]string{
	{"ttl", "expire", "expires", "expiry", "max-age", "lifetime"},
	{"watch", "modtime", "input", "inputs", "sources", "deps"},
	{"namespace", "scope", "ns"},
	{"dir", "cache", "cache-dir", "path"},
	{"exclude", "ignore"},
	{"by-content", "hash", "checksum"},
	{"force", "refresh", "no-cache"},
	{"forget", "invalidate", "evict"},
	{"max-size", "limit"},
}

func nearestFlag(typed string, flags *pflag.FlagSet) string {
	var names []string
	flags.VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			names = append(names, f.Name)
		}
	})
	near := suggest.Closest(typed, names)
	for _, words := range flagSynonyms {
		if slices.Contains(words, typed) && flags.Lookup(words[0]) != nil {
			near = cmp.Or(near, words[0])
		}
	}
	for _, name := range names {
		if strings.HasPrefix(typed, name) || strings.HasSuffix(typed, name) {
			near = cmp.Or(near, name)
		}
	}
	return near
}

// synonyms gives, after a command's name, what other tools call it.
var synonyms = [][]string{
	{"set", "put", "add", "store", "write", "save"},
	{"get", "cat", "read", "load"},
	{"has", "exists", "contains", "test"},
	{"stat", "info", "show", "inspect"},
	{"ls", "list", "keys", "dir"},
	{"rm", "del", "delete", "remove", "unset"},
	{"expire", "touch", "ttl"},
	{"incr", "increment", "decr"},
	{"run", "exec"},
	{"fetch", "download", "curl", "wget"},
	{"init", "create", "new"},
	{"config", "settings", "configure"},
	{"stats", "status", "du", "size"},
	{"purge", "gc", "prune", "cleanup"},
	{"clear", "flush", "empty", "reset"},
	{"compact", "vacuum"},
	{"fsck", "check", "verify", "repair", "resync"},
	{"--version", "version"},
}

func (a *app) unknownCommand(typed string) error {
	var names []string
	for _, cmd := range a.commands {
		names = append(names, cmd.name)
	}
	near := suggest.Closest(typed, names)
	for _, words := range synonyms {
		if slices.Contains(words, strings.ToLower(typed)) {
			near = words[0]
		}
	}
	if near == "" {
		return fmt.Errorf(`unknown command %q: "fcache help" lists the commands`, typed)
	}
	return fmt.Errorf("unknown command %q: did you mean %q?", typed, near)
}
