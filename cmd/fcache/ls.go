package main

import (
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

var lsCommand = &command{
	name:    "ls",
	summary: "list keys",
	details: `It lists the keys of one namespace, a line each. A key that would not show as it
is comes in double quotes, with backslash escapes; -0 and --json give it
exactly.`,
	examples: `fcache ls -l --sort used
fcache ls --prefix user: --json
fcache ls --unused-for 30d
fcache ls --tag reports -0 | xargs -0 -n1 fcache stat --`,
	define: func(flags *pflag.FlagSet) action {
		var l lsFlags
		l.define(flags)
		flags.BoolVar(&l.expired, "expired", false, "also list expired entries that are not yet removed")
		flags.StringVar(&l.sort, "sort", "key", "list in `ORDER`: key (the default), or expiry, used or age, earliest first")
		flags.BoolVarP(&l.long, "long", "l", false, "print a table with sizes, times and tags")
		flags.BoolVar(&l.json, "json", false, "print one JSON object a line")
		flags.BoolVarP(&l.null, "null", "0", false, "print each key unquoted, with a NUL byte after it")
		return l.run
	},
}

var orderNames = []string{"key", "expiry", "used", "age"}

// A selection is the flags by which ls and rm pick entries.
type selection struct {
	prefix, tag   textFlag
	unusedFor     unusedFlag
	allNamespaces bool
}

func (s *selection) define(flags *pflag.FlagSet) {
	flags.Var(&s.prefix, "prefix", "only keys that start with `TEXT`")
	flags.Var(&s.tag, "tag", "only entries that have this `TAG`")
	flags.Var(&s.unusedFor, "unused-for", "only entries that have not been read or written for `TIME`, such as 30d")
	flags.BoolVarP(&s.allNamespaces, "all-namespaces", "A", false, "in every namespace")
	for _, name := range []string{"prefix", "tag", "unused-for"} {
		_ = flags.SetAnnotation(name, refusesRepeats, nil) // The flag is there.
	}
}

func (s *selection) query(a *app) (filecache.Query, error) {
	switch {
	case s.allNamespaces && a.namespace.given:
		return filecache.Query{}, usagef("give --namespace or --all-namespaces, not both")
	case s.tag.given && s.tag.text == "":
		return filecache.Query{}, usagef("--tag is empty: name a tag")
	case s.tag.repeated || s.prefix.repeated:
		return filecache.Query{}, usagef("give at most one --prefix and one --tag")
	case s.unusedFor.repeated:
		return filecache.Query{}, usagef("give --unused-for once")
	}
	return filecache.Query{Prefix: s.prefix.text, Tag: s.tag.text, AllNamespaces: s.allNamespaces, UnusedFor: s.unusedFor.idle}, nil
}

type lsFlags struct {
	selection
	sort                      string
	expired, long, json, null bool
}

func (l *lsFlags) run(a *app, _ []string) error {
	if l.null && (l.long || l.json || l.allNamespaces) {
		return usagef("-0 prints bare keys: it does not go with -l, --json or --all-namespaces")
	}
	q, err := l.query(a)
	if err != nil {
		return err
	} else if l.long && l.json {
		notef("-l has no effect, as --json has every field")
	}
	order, err := choose("order", l.sort, orderNames...)
	if err != nil {
		return err
	}
	q.Order = []filecache.Order{filecache.ByKey, filecache.ByExpiry, filecache.ByLastUse, filecache.ByAge}[order]
	q.IncludeExpired = l.expired
	c, err := a.openExisting()
	if err != nil {
		return a.nothingIfNoCache(err)
	}

	show, flush := l.printer(a)
	defer flush()
	listed, p := false, a.startProgress("searching", 0, nil)
	for info, err := range c.Entries(q) {
		p.stop()
		if err == nil {
			err = show(info)
		}
		if err != nil {
			return err
		}
		listed = true
	}
	p.stop()
	if !listed && remarkOnWildcard(q.Prefix, q.Tag) {
		return nil
	} else if !listed && !l.allNamespaces && isTerminal(os.Stdout) {
		notef("no such keys in namespace %s; -A looks in all", human.Namespace(a.namespace.text))
	}
	return nil
}

// printer returns what prints one entry in the chosen form, and what to call
// after the last.
func (l *lsFlags) printer(a *app) (show func(filecache.Info) error, flush func()) {
	if l.long && !l.json {
		return l.tablePrinter(a)
	}
	return func(info filecache.Info) error {
		var line string
		switch {
		case l.json:
			return a.printJSON(newEntryJSON(info))
		case l.null:
			line = info.Key + "\x00"
		case l.allNamespaces:
			line = human.Namespace(info.Namespace) + "\t" + human.Text(info.Key) + "\n"
		default:
			line = human.Text(info.Key) + "\n"
		}
		_, err := a.stdout().WriteString(line)
		return err
	}, func() {}
}

func (l *lsFlags) tablePrinter(a *app) (show func(filecache.Info) error, flush func()) {
	t, now, headed := a.newTable("rrrrlll"), time.Now(), false
	add := func(namespace, key string, cells ...string) {
		if l.allNamespaces {
			cells = append(cells, namespace)
		}
		t.add(append(cells, key)...)
	}
	return func(info filecache.Info) error {
		if !headed {
			add("NAMESPACE", "KEY", "SIZE", "CREATED", "USED", "EXPIRES", "TAGS")
			headed = true
		}
		add(human.Namespace(info.Namespace), human.Text(info.Key), human.Size(info.Size),
			human.When(info.Created, now), human.When(info.LastUsed, now), human.When(info.Expires, now), tagList(info.Tags))
		return t.err
	}, t.flush
}
