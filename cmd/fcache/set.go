package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/text/human"
)

var setCommand = &command{
	name:     "set",
	synopsis: "KEY [VALUE]",
	summary:  "store a value under a key",
	details: `The value is the argument, else the file, else standard input, of any size.
It replaces the key's old value, expiry and tags, but only once it has been read
to its end. The cache is created if need be.`,
	examples: `fcache set greeting hello
fcache set report -f report.pdf --ttl "2 weeks" --tag reports
tar c src | fcache set sources
fcache set job-42 mine --if-absent --ttl 10m && echo claimed`,
	minArgs: 1,
	maxArgs: 2,
	define: func(flags *pflag.FlagSet) action {
		var s setFlags
		flags.VarP(&s.file, "file", "f", "read the value from `FILE`")
		flags.Var(&s.ttl, "ttl", "expire at `WHEN`, such as 15m, 2031-03-04 or never (default: the cache's default-ttl)")
		flags.StringArrayVar(&s.tags, "tag", nil, "give the entry this `TAG`; may be repeated")
		flags.BoolVar(&s.ifAbsent, "if-absent", false, "store nothing and exit with 1 if the key has a value")
		s.sharing = defineRemote(flags)
		return s.run
	},
}

type setFlags struct {
	file     textFlag
	ttl      expiryFlag
	tags     []string
	ifAbsent bool
	sharing  *remoteFlags
}

func (s *setFlags) run(a *app, args []string) error {
	key, source := args[0], os.Stdin
	if s.file.given && len(args) > 1 {
		return usagef("give a VALUE or --file, not both")
	}
	if len(args) > 1 && args[1] == "-" {
		notef(`the value is the character "-"; to store standard input, leave it out`)
	}
	if a.readsInput = len(args) == 1; s.file.given && s.file.text != "-" {
		var err error
		if source, err = openSource(s.file.text); err != nil {
			return err
		}
		defer source.Close()
		info, _ := source.Stat() // Then it is not the same.
		a.readsInput = isStream(os.Stdin, info)
	}
	opts := append(s.ttl.options(), filecache.Tags(s.tags...))
	if s.ifAbsent {
		opts = append(opts, filecache.IfAbsent())
	}
	if err := a.useRemote(s.sharing); err != nil {
		return err
	}
	if s.ifAbsent && a.store != nil {
		notef("--if-absent looks only on this host, so it is no lock among hosts, and may replace a value in the remote store")
	}
	c, err := a.open()
	if err != nil {
		return err
	}
	if len(args) > 1 {
		err = c.Set(key, []byte(args[1]), opts...)
	} else {
		err = a.storeStream(c, key, source, opts)
	}
	if err == nil && s.ttl.isNow() {
		notef("with --ttl now the value has expired as it was stored")
	} else if err == nil && !s.ttl.given {
		remarkOnDefaultTTL(c)
	}
	if errors.Is(err, filecache.ErrConflict) {
		return unmetf("%.200q already has a value", key)
	} else if err == nil && a.tier != nil {
		return a.shared(a.during("uploading", func() error { return a.tier.Push(a.context(), key) }))
	}
	return err
}

// remarkOnDefaultTTL is for after a write that the cache's default lifetime applies to.
func remarkOnDefaultTTL(c *filecache.Cache) {
	if s, err := c.Settings(); err == nil && s.DefaultTTL == time.Nanosecond {
		notef(`the value has expired as it was stored, as default-ttl is "now"`)
	}
}

func openSource(path string) (*os.File, error) {
	var found []string
	matches := names.Files(path)
	for _, m := range matches {
		found = append(found, m.Paths...)
	}
	if len(found) > 1 {
		return nil, fmt.Errorf("%q stands for %d files, and a value is one: set each, or pipe in an archive", path, len(found))
	} else if len(found) == 1 && len(matches) == 1 {
		path = found[0]
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory: give --file a file, or pipe in an archive", path)
	}
	f, err := os.Open(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %q: %s: check --file", path, pathErr.Err.Error())
	}
	return f, err
}

func (a *app) storeStream(c *filecache.Cache, key string, source *os.File, opts []filecache.SetOption) error {
	w, err := c.Create(key, opts...)
	if err != nil {
		return err
	}
	defer w.Close()
	if isTerminal(source) {
		notef("type the value, then Ctrl-D; Ctrl-C stores nothing")
		_, err = a.watch().Copy(w, source)
	} else {
		// An empty section tells the size, so that nothing is evicted for a file that cannot fit.
		size := entry.Remaining(source)
		_, _ = w.ReadFrom(io.NewSectionReader(strings.NewReader(""), 0, size)) // Write reports a failure.
		p := a.startProgress("storing", size, human.Size)
		defer p.stop()
		_, err = a.watch().Copy(w, io.TeeReader(source, p))
	}
	if err != nil {
		return err
	}
	return w.Commit()
}
