package download

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/httpcache"
)

// A Job is one download.
type Job struct {
	Cache  *filecache.Cache // may be nil in mode Passthrough
	Logger *slog.Logger
	// Note tells the user of something that is no error.
	Note func(string)

	URL    *url.URL
	Header Header
	Mode   httpcache.Mode
	// TTL is as for [httpcache.WithTTL], and Ask has the server asked whatever is stored.
	TTL time.Duration
	Ask bool
	// Sum, unless nil, is what the file must hash to.
	Sum *Sum
	// Timeout is for how long the server may send nothing.
	Timeout time.Duration

	// Out takes the file. If it is a Draft, which nobody sees unless Run succeeds,
	// it may be written more than once. Any other gets no byte before Sum is checked.
	Out   *os.File
	Draft bool
	// Copy is io.Copy for a body of size bytes, or -1.
	Copy func(dst *os.File, src io.Reader, size int64) error
}

// A StatusError is a final status from 300 up, or a 206 that was not asked for.
type StatusError struct {
	Host   string
	Status int
}

func (e *StatusError) Error() string {
	return strings.TrimSpace(fmt.Sprint(e.Host, " answered ", e.Status, " ", http.StatusText(e.Status)))
}

// Run writes the file to j.Out. Its error may hold a [*StatusError], [*StallError],
// [*BreakError] or [*SumError], and may be a [*url.Error], whose text has the URL.
func (j *Job) Run(ctx context.Context) error {
	network := newNetwork(j.Timeout)
	defer network.base.CloseIdleConnections()
	d := &download{Job: j, network: network, file: j.Out}
	if j.Sum == nil || j.Draft {
		return d.run(ctx)
	}
	spool, err := os.CreateTemp("", "fcache-fetch-")
	if err != nil {
		return fmt.Errorf("cannot hold the file until it is checked: %s: give -o a file, or set TMPDIR", err.Error())
	}
	if os.Remove(spool.Name()) != nil { // Where it works, even a kill leaves nothing.
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	d.file = spool
	if err := d.run(ctx); err != nil {
		return err
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return err
	}
	return j.Copy(j.Out, spool, -1)
}

// A download is a Job under way.
type download struct {
	*Job
	network *network
	file    *os.File // with a Sum, one that can be written again
}

// errUnpacked is for a stored body that is not as it was published.
var errUnpacked = errors.New("the stored copy was unpacked")

func (d *download) run(ctx context.Context) error {
	caching := d.Mode == httpcache.Caching
	afresh := false
	if d.Sum != nil && (caching && !d.Ask && !d.Header.says("no-cache") || d.Mode == httpcache.Playback) {
		err := d.newAttempt(httpcache.Playback, false).run(ctx)
		if err == nil || d.copyBySum(ctx) {
			return nil
		}
		if !caching {
			return err
		}
		if _, afresh = errors.AsType[*SumError](err); afresh {
			d.Note("the stored copy has another SHA-256, so the file is downloaded again")
		}
	}
	a := d.newAttempt(d.Mode, afresh)
	err := a.run(ctx)
	// What is wrong may have come from the cache and not from the server.
	_, mismatch := errors.AsType[*SumError](err)
	if caching && (errors.Is(err, errUnpacked) || mismatch && (!a.origin.checked || a.origin.usedParts || a.hadHit)) {
		err = d.newAttempt(d.Mode, true).run(ctx)
	}
	return err
}

// An attempt is one request for the file, with its redirects.
type attempt struct {
	*download
	mode      httpcache.Mode
	origin    *origin
	transport *httpcache.Transport
	hadHit    bool // the cache answered by itself, if only with a redirect
}

// newAttempt prepares one that, if afresh, takes nothing that is stored.
func (d *download) newAttempt(mode httpcache.Mode, afresh bool) *attempt {
	o := &origin{download: d, afresh: afresh, links: map[string]link{}}
	opts := []httpcache.Option{
		httpcache.WithBase(o), httpcache.WithLogger(d.Logger), httpcache.WithTTL(d.TTL),
		httpcache.WithCredentials(d.Header.identifying()...),
	}
	if d.Sum != nil && !d.Ask {
		// The sum vouches for a copy of any age, so even one without a validator is worth keeping.
		opts = append(opts, httpcache.WithStaleIfError(httpcache.Forever))
	}
	return &attempt{download: d, mode: mode, origin: o, transport: httpcache.NewTransport(d.Cache, opts...)}
}

func (a *attempt) newRequest(ctx context.Context, u *url.URL) *http.Request {
	req := &http.Request{Method: http.MethodGet, URL: u, Header: http.Header{bytesField: {"published"}}}
	return req.WithContext(httpcache.ContextWithMode(ctx, a.mode))
}

func (a *attempt) run(ctx context.Context) error {
	req := a.newRequest(ctx, a.URL)
	a.Header.addTo(req)
	if a.Ask || a.origin.afresh {
		req.Header.Add("Cache-Control", "no-cache")
	} else {
		req.Header.Add("Cache-Control", "max-stale=0") // The process would end before a refresh in the background did.
	}
	client := &http.Client{Transport: links{a}, CheckRedirect: a.Header.checkRedirect}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode >= http.StatusMultipleChoices, req.Header.Get("Range") == "" && isOnlyAPart(resp):
		return &StatusError{resp.Request.URL.Host, resp.StatusCode}
	case a.mode == httpcache.Caching && wronglyUnpacked(resp):
		return errUnpacked
	}
	err = a.save(resp)
	if a.Sum == nil || a.Mode != httpcache.Caching {
		return err
	}
	if _, mismatch := errors.AsType[*SumError](err); mismatch && !a.origin.checked {
		a.warn("remove a copy with another sum", a.transport.Invalidate(resp.Request))
	} else if err == nil && resp.StatusCode == http.StatusOK {
		a.noteSum(resp.Request.URL)
	}
	return err
}

func isOnlyAPart(resp *http.Response) bool {
	whole := fmt.Sprintf("bytes 0-%d/%d", resp.ContentLength-1, resp.ContentLength)
	return resp.StatusCode == http.StatusPartialContent && resp.Header.Get("Content-Range") != whole
}

func (a *attempt) save(resp *http.Response) error {
	if a.Sum == nil {
		return a.Copy(a.file, resp.Body, resp.ContentLength)
	}
	if _, err := a.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	if err := a.file.Truncate(0); err != nil {
		return err
	}
	body := resp.Body
	if !a.origin.checked {
		body = a.Sum.checking(body, -1)
	}
	return a.Copy(a.file, body, resp.ContentLength)
}

// warn logs a failure of the cache that costs only time, if err is one.
func (j *Job) warn(step string, err error) {
	if err != nil && !errors.Is(err, filecache.ErrReadOnly) {
		j.Logger.Warn("could not "+step, "error", err)
	}
}
