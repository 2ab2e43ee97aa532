package download

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

// A StallError says that a server sent nothing for the whole timeout.
type StallError struct {
	Host    string
	Timeout time.Duration
}

func (e *StallError) Error() string { return fmt.Sprintf("%s sent nothing for %v", e.Host, e.Timeout) }

// A network sends requests with no other time limit than that on silence, and
// leaves bodies as they are sent.
type network struct {
	base    *http.Transport
	timeout time.Duration
}

func newNetwork(timeout time.Duration) *network {
	return &network{&http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true}, timeout}
}

func (n *network) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(req.Context())
	b := &timedBody{ctx: ctx, cancel: cancel, timeout: n.timeout}
	b.timer = time.AfterFunc(n.timeout, func() { cancel(&StallError{req.URL.Host, n.timeout}) })
	resp, err := n.base.RoundTrip(req.WithContext(ctx))
	if err = b.waited(err); err != nil {
		cancel(nil)
		return nil, err
	}
	b.body, resp.Body = resp.Body, b
	return resp, nil
}

// A timedBody counts only the time spent in Read, so a slow reader is no stall.
type timedBody struct {
	body    io.ReadCloser
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	timeout time.Duration
}

func (b *timedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.timeout)
	n, err := b.body.Read(p)
	return n, b.waited(err)
}

// waited stops the clock, and returns err or the stall that caused it.
func (b *timedBody) waited(err error) error {
	b.timer.Stop()
	if stall, ok := errors.AsType[*StallError](context.Cause(b.ctx)); ok && err != nil {
		return stall
	}
	return err
}

func (b *timedBody) Close() error {
	defer b.cancel(nil)
	return b.body.Close()
}
