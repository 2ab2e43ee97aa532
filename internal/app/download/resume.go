package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/fcache/fcache/filecache/httpcache"
	"github.com/fcache/fcache/internal/text/human"
)

const (
	// A run reconnects after each break, but only maxPoorTries times after a
	// connection that brought less than fairShare, and never after one that brought nothing.
	maxPoorTries = 4
	fairShare    = 1 << 20
)

// A BreakError says that a body ended early.
type BreakError struct {
	Host     string
	Received int64
	// Resumable says that what was received is in the cache, for the next run.
	Resumable bool
	Cause     error
}

func (e *BreakError) Error() string {
	if stall, ok := errors.AsType[*StallError](e.Cause); ok {
		return fmt.Sprintf("%v after %s", stall, human.Size(e.Received))
	}
	return fmt.Sprintf("%s broke off after %s", e.Host, human.Size(e.Received))
}

func (e *BreakError) Unwrap() error { return e.Cause }

// get sends req. A 200 may be put together from kept parts and several responses.
func (o *origin) get(req *http.Request, kept *parts) (*http.Response, error) {
	ctx, cancel := context.WithCancel(req.Context())
	b := &resumingBody{network: o.network, req: req.WithContext(ctx), cancel: cancel, parts: kept}
	resp, err := b.begin(o.afresh)
	if err != nil {
		kept.close()
		cancel()
		return nil, err
	}
	b.body, resp.Body = resp.Body, b
	if resp.StatusCode == http.StatusOK {
		o.usedParts = b.offset > 0
		if o.TTL != httpcache.FromHeaders || !hasDirective(resp.Header, "no-store") {
			kept.record(b.edition, b.offset)
		}
	}
	return resp, nil
}

// A resumingBody reads the parts that were kept, then the network. It keeps
// what arrives, and asks for the rest after a break.
type resumingBody struct {
	network *network
	req     *http.Request
	cancel  context.CancelFunc
	parts   *parts

	mu        sync.Mutex // held by Read, which Close interrupts
	edition   edition    // has no validator unless the status is 200
	body      io.ReadCloser
	offset    int64 // of body's next byte
	connected int64 // the offset at which body began
	poorTries int
	err       error
}

// begin returns the response, which is a 200 if the parts can be continued.
func (b *resumingBody) begin(afresh bool) (*http.Response, error) {
	if b.edition, b.offset = b.parts.open(); b.offset > 0 && !afresh && b.edition.holdsFor(b.file()) {
		resp, err := b.network.RoundTrip(b.edition.restFrom(b.req, b.offset))
		_, stalled := errors.AsType[*StallError](err)
		switch {
		case stalled:
			return nil, err
		case err != nil:
		case b.continues(resp):
			b.edition.makeWhole(resp)
			return resp, nil
		case !refusesRange(resp.StatusCode):
			return b.fromStart(resp), nil
		default:
			resp.Body.Close()
		}
	}
	// If this fails too, the fault was not the range's, and the parts stay.
	resp, err := b.network.RoundTrip(b.req)
	if err != nil {
		return nil, err
	}
	return b.fromStart(resp), nil
}

func (b *resumingBody) file() string { return link{url: b.req.URL}.file() }

// refusesRange reports whether a status that does not continue the parts may be the answer
// to the range alone. A server that is busy or down says nothing of that.
func refusesRange(status int) bool {
	switch status {
	case http.StatusOK, http.StatusRequestTimeout, http.StatusTooManyRequests,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return false
	}
	return status/100 != 3
}

// outdatesParts reports whether a response that does not continue the parts shows
// that none will. A failure may pass.
func outdatesParts(status int) bool {
	return status/100 == 2 || status == http.StatusRequestedRangeNotSatisfiable || status == http.StatusPreconditionFailed
}

func (b *resumingBody) fromStart(resp *http.Response) *http.Response {
	b.parts.close()
	b.edition, b.offset = edition{Length: resp.ContentLength}, 0
	if resp.StatusCode == http.StatusOK {
		b.edition = editionOf(resp, b.file())
		b.parts.drop()
	} else {
		b.parts = nil
	}
	return resp
}

func (b *resumingBody) continues(resp *http.Response) bool {
	length, ok := b.edition.continuedBy(resp, b.offset)
	if ok {
		b.edition.Length, b.connected = length, b.offset
	}
	return ok
}

func (b *resumingBody) Read(p []byte) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for n == 0 && b.err == nil && len(p) > 0 {
		if n, b.err = b.parts.read(p); n == 0 && b.err == nil {
			n, b.err = b.receive(p)
		}
	}
	return n, b.err
}

func (b *resumingBody) receive(p []byte) (int, error) {
	n, err := b.body.Read(p)
	if b.offset += int64(n); b.offset == b.edition.Length || b.edition.Length < 0 && err == io.EOF {
		// Now, so that the whole file finds their room free and evicts nothing for it.
		b.parts.drop()
		return n, err
	}
	b.parts.write(p[:n])
	if err == nil || b.reconnect(err) {
		return n, nil
	}
	if err == io.EOF {
		err = io.ErrUnexpectedEOF
	}
	return n, &BreakError{Host: b.req.URL.Host, Received: b.offset, Resumable: b.parts.flush(), Cause: cmp.Or(b.req.Context().Err(), err)}
}

// reconnect reports whether b.body has become the rest of the file.
func (b *resumingBody) reconnect(cause error) bool {
	if b.offset-b.connected < fairShare {
		b.poorTries++
	}
	_, stalled := errors.AsType[*StallError](cause)
	if stalled || b.edition.validator() == "" || b.offset == b.connected || b.poorTries > maxPoorTries {
		return false
	}
	req := b.edition.restFrom(b.req, b.offset)
	dropConditions(req.Header)
	resp, err := b.network.RoundTrip(req)
	if err != nil {
		return false
	}
	if !b.continues(resp) {
		resp.Body.Close()
		if outdatesParts(resp.StatusCode) {
			b.parts.drop()
		}
		return false
	}
	b.body.Close()
	b.body = resp.Body
	return true
}

// Close keeps what has arrived of an unfinished file.
func (b *resumingBody) Close() error {
	b.cancel()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.err = http.ErrBodyReadAfterClose
	b.parts.flush()
	b.parts.close()
	return b.body.Close()
}
