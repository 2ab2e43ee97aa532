package main

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/app/download"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/text/human"
)

var fetchCommand = &command{
	name:     "fetch",
	synopsis: "URL",
	summary:  "download a URL through the cache",
	details: `The body comes from the cache while the server's headers, or --ttl, say that it
is fresh; after that the server is asked whether it has changed. Redirects are
followed, and a download that broke off goes on from where it stopped. A final
status from 300 up writes nothing and gives exit status 2, and a miss in
playback mode 1. With -v, a line says where the body came from.`,
	examples: `fcache fetch https://example.com/data.json | jq .
fcache fetch https://example.com/big.iso -o big.iso --ttl 1w
fcache fetch https://example.com/tool.tar.gz -o tool.tar.gz --sha256 "$SUM"
fcache fetch https://example.com/data.json --mode playback`,
	minArgs: 1,
	maxArgs: 1,
	define: func(flags *pflag.FlagSet) action {
		f := fetchFlags{output: outputFlag(flags), timeout: timeoutFlag{wait: defaultStallTimeout}}
		flags.Var(&f.ttl, "ttl", "keep the response until `WHEN` whatever its headers say, and use none older; now asks the server")
		flags.Var(&f.mode, "mode", "work in `MODE`: caching, passthrough, playback, record or playback-or-record (else $FCACHE_HTTP_MODE, else caching)")
		flags.Var(&f.sha256, "sha256", "accept only a file with this `SUM`; a stored one needs no network")
		flags.VarP(&f.header, "header", "H", "send this `FIELD`, as in 'Name: value'; may be repeated")
		flags.Var(&f.timeout, "timeout", "give up when the server has sent nothing for `TIME` (default 1m; forever has no limit)")
		return f.run
	},
}

type fetchFlags struct {
	output  *string
	ttl     expiryFlag
	mode    modeFlag
	sha256  sumFlag
	header  headerFlag
	timeout timeoutFlag
}

type modeFlag struct {
	textFlag
	mode httpcache.Mode
}

func (f *modeFlag) Set(s string) error {
	if err := f.mode.UnmarshalText([]byte(s)); err != nil {
		return err
	}
	return f.textFlag.Set(s)
}

// defaultStallTimeout outlasts a server that builds an archive before it answers.
const defaultStallTimeout = time.Minute

type headerFlag struct{ download.Header }

func (*headerFlag) String() string       { return "" }
func (*headerFlag) Type() string         { return "string" }
func (f *headerFlag) Set(s string) error { return f.Add(s) }

type sumFlag struct {
	textFlag
	sum *download.Sum
}

func (f *sumFlag) Set(s string) error {
	sum, err := download.ParseSum(s)
	if err != nil {
		return err
	}
	if f.sum != nil && *f.sum != *sum {
		return errors.New("two sums are given, and a file has only one")
	}
	f.sum = sum
	return f.textFlag.Set(s)
}

func (f *fetchFlags) run(a *app, args []string) error {
	job, err := f.job(args[0])
	if err != nil {
		return err
	}
	out, err := a.createOutput(*f.output)
	if err != nil {
		return err
	}
	defer out.discard()
	if job.Cache, err = a.open(); fsys.Full(err) && job.Mode == httpcache.Caching {
		notef("downloading without a cache: %s", a.explain(err))
		job.Mode = httpcache.Passthrough
	} else if err != nil {
		return err
	}
	p := a.startProgress("fetching", 0, human.Size)
	job.Logger, job.Out, job.Draft = a.logger(), out.File, out.target != ""
	job.Note = func(s string) { notef("%s", s) }
	job.Copy = func(dst *os.File, src io.Reader, size int64) error {
		if isTerminal(dst) {
			p.stop() // It would be drawn over the body.
		}
		p.done.Store(0)
		p.total.Store(size)
		_, err := a.watch().Copy(dst, io.TeeReader(src, p))
		return err
	}
	err = job.Run(a.context())
	if p.stop(); err != nil {
		return explainFetchError(job.URL.Host, err)
	}
	return out.commit()
}

// job returns the download that the command line asks for.
func (f *fetchFlags) job(address string) (*download.Job, error) {
	// The URL is left out of every message, since it may hold credentials.
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, usagef("that is not a web address: give one like https://example.com/file")
	}
	if name := os.Getenv("FCACHE_HTTP_MODE"); name != "" && !f.mode.given {
		if err := f.mode.Set(name); err != nil {
			return nil, fmt.Errorf("FCACHE_HTTP_MODE: %w", err)
		}
	}
	if f.timeout.wait <= 0 {
		return nil, errors.New("--timeout: no server answers in no time: give a time such as 30s, or forever")
	}
	job := &download.Job{URL: u, Header: f.header.Header, Mode: f.mode.mode, TTL: httpcache.FromHeaders, Sum: f.sha256.sum, Timeout: f.timeout.wait}
	switch untilInstant := time.Until(f.ttl.instant); {
	case !f.ttl.given:
	case f.ttl.instant.IsZero():
		job.TTL = f.ttl.lifetime
	case untilInstant > 0:
		job.TTL = untilInstant
	default:
		job.Ask = true
	}
	return job, nil
}

// explainFetchError words an error of a download for the command line.
func explainFetchError(host string, err error) error {
	if broken, ok := errors.AsType[*download.BreakError](err); ok && broken.Resumable {
		return fmt.Errorf("%s: run the command again to go on from there", broken.Error())
	} else if ok {
		return fmt.Errorf("%s, and nothing was stored: try again", broken.Error())
	}
	if stall, ok := errors.AsType[*download.StallError](err); ok {
		return fmt.Errorf("%w: try again later, or give a longer --timeout", stall)
	}
	if status, ok := errors.AsType[*download.StatusError](err); ok {
		return fmt.Errorf("%w: check the URL, or try again later", status)
	}
	if _, ok := errors.AsType[*download.SumError](err); ok {
		return fmt.Errorf("%w: check the URL and --sha256", err)
	}
	urlErr, ok := errors.AsType[*url.Error](err)
	if !ok {
		return err
	}
	cause, ours := strings.CutPrefix(urlErr.Err.Error(), "httpcache: ") // without the URL
	switch {
	case errors.Is(err, httpcache.ErrNotRecorded):
		cause, _, _ = strings.Cut(cause, ": run once")
		return unmetf("%s: fetch it once with --mode record", cause)
	case ours:
		return errors.New(cause)
	}
	return fmt.Errorf("cannot fetch from %s: %s: check the URL and the network, or try again later", host, cause)
}
