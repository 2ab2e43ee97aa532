package httpstore

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/filecache/remote/internal/secret"
)

// answerGrace is how long a failed write waits for an answer to be read. A server that refuses
// an upload answers and hangs up, and net/http reports whichever it notices first. The answer
// has arrived by then, so this need only cover a busy machine.
const answerGrace = 500 * time.Millisecond

// send makes a request, with up as its body unless that is nil.
func (s *Store) send(ctx context.Context, method, name string, up *upload) (*http.Response, error) {
	resp, reused, err := s.attempt(ctx, method, name, up)
	if err != nil && reused && ctx.Err() == nil {
		// The server may have dropped that connection while it was idle, and the others with it.
		s.client.CloseIdleConnections()
		resp, _, err = s.attempt(ctx, method, name, up)
	}
	if err != nil {
		return nil, s.failure(ctx, err)
	}
	return resp, nil
}

// attempt also reports whether the connection had served an earlier request.
func (s *Store) attempt(ctx context.Context, method, name string, up *upload) (*http.Response, bool, error) {
	var reused atomic.Bool
	answered := make(chan struct{})
	defer close(answered)
	traced := httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) { reused.Store(info.Reused) },
		WroteRequest: func(info httptrace.WroteRequestInfo) {
			if info.Err == nil {
				return
			}
			select {
			case <-answered:
			case <-ctx.Done():
			case <-time.After(answerGrace):
			}
		},
	})
	req, err := http.NewRequestWithContext(traced, method, s.objectURL(name), nil)
	if err != nil {
		return nil, false, err
	}
	req.Header.Set("User-Agent", "fcache")
	req.Header.Set("Accept-Encoding", "identity")
	if s.authorization != "" {
		req.Header.Set("Authorization", s.authorization)
	}
	if up != nil {
		up.attach(req)
	}
	resp, err := s.client.Do(req)
	return resp, reused.Load(), err
}

func (s *Store) objectURL(name string) string {
	object := s.String() + "/" + url.PathEscape(name)
	if s.base.RawQuery != "" {
		object += "?" + s.base.RawQuery
	}
	return object
}

// failure describes a request that got no answer.
func (s *Store) failure(ctx context.Context, err error) error {
	// Its text has the URL, with the query.
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return secret.Error("the server does not speak TLS: start the URL with http://, or check its port", err)
	}
	err = s.secrets.Failure(ctx, err)
	if errors.Is(err, fs.ErrNotExist) {
		// What is missing is a client's socket or certificate, not the object.
		return errors.New(err.Error())
	}
	return err
}
