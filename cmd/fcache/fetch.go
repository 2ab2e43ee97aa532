package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/text/human"
)

var fetchCommand = &command{
	name:     "fetch",
	synopsis: "URL",
	summary:  "download a URL through the cache",
	details: `The body comes from the cache while the server's headers, or --ttl, say that it
is fresh; after that the server is asked whether it has changed. Redirects are
followed. A final status from 300 up writes nothing and gives exit status 2,
and a miss in playback mode 1. With -v, a line says where the body came from.`,
	examples: `fcache fetch https://example.com/data.json | jq .
fcache fetch https://example.com/big.iso -o big.iso --ttl 1w
fcache fetch https://example.com/data.json --mode playback`,
	minArgs: 1,
	maxArgs: 1,
	define: func(flags *pflag.FlagSet) action {
		f := fetchFlags{output: outputFlag(flags)}
		flags.Var(&f.ttl, "ttl", "keep the response until `WHEN` whatever its headers say, and use none older; now asks the server")
		flags.Var(&f.mode, "mode", "work in `MODE`: caching, passthrough, playback, record or playback-or-record (else $FCACHE_HTTP_MODE, else caching)")
		return f.run
	},
}

type fetchFlags struct {
	output *string
	ttl    expiryFlag
	mode   modeFlag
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

func (f *fetchFlags) run(a *app, args []string) error {
	ctx := a.context()
	if f.mode.given {
		ctx = httpcache.ContextWithMode(ctx, f.mode.mode)
	}
	// The URL is left out of every message, since it may hold credentials.
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, args[0], nil)
	if err != nil || req.URL.Scheme != "http" && req.URL.Scheme != "https" || req.URL.Host == "" {
		return usagef("that is not a web address: give one like https://example.com/file")
	}
	// The process would end before a refresh in the background did.
	req.Header.Set("Cache-Control", "max-stale=0")
	opts := []httpcache.Option{httpcache.WithLogger(a.logger())}
	switch untilInstant := time.Until(f.ttl.instant); {
	case !f.ttl.given:
	case f.ttl.instant.IsZero():
		opts = append(opts, httpcache.WithTTL(f.ttl.lifetime))
	case untilInstant > 0:
		opts = append(opts, httpcache.WithTTL(untilInstant))
	default:
		req.Header.Set("Cache-Control", "no-cache")
	}

	out, err := a.createOutput(*f.output)
	if err != nil {
		return err
	}
	defer out.discard()
	c, err := a.open()
	if err != nil {
		return err
	}
	if err := a.download(out, httpcache.NewTransport(c, opts...).Client(), req); err != nil {
		return err
	}
	return out.commit()
}

func (a *app) download(out *output, client *http.Client, req *http.Request) error {
	p := a.startProgress("fetching", 0, human.Size)
	defer p.stop()
	resp, err := client.Do(req)
	if err != nil {
		p.stop() // A miss is printed at once.
		return explainFetchError(req.URL.Host, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		status := strings.TrimSpace(fmt.Sprint(resp.StatusCode, " ", http.StatusText(resp.StatusCode)))
		return fmt.Errorf("%s answered %s: check the URL, or try again later", resp.Request.URL.Host, status)
	}
	if isTerminal(out.File) {
		p.stop() // It would be drawn over the body.
	}
	p.total.Store(resp.ContentLength)
	_, err = a.watch().Copy(out, io.TeeReader(resp.Body, p))
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s broke off after %s, and nothing was stored: try again", resp.Request.URL.Host, human.Size(p.done.Load()))
	}
	return err
}

// explainFetchError words an error of the client's for the command line.
func explainFetchError(host string, err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err // without the URL
	}
	cause, ours := strings.CutPrefix(err.Error(), "httpcache: ")
	switch {
	case errors.Is(err, httpcache.ErrNotRecorded):
		cause, _, _ = strings.Cut(cause, ": run once")
		return unmetf("%s: fetch it once with --mode record", cause)
	case ours:
		return errors.New(cause)
	}
	return fmt.Errorf("cannot fetch from %s: %s: check the URL and the network, or try again later", host, cause)
}
