package s3store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
	"time"
)

const (
	// askFirstAbove is the size from which a body waits for the server's consent. That costs a
	// round trip, but a server that refuses in mid-body may cut off its own explanation.
	askFirstAbove = 2 << 20
	// retryPause, and up to as much again, is short beside any caller's timeout.
	retryPause = 50 * time.Millisecond
)

// A request is one of S3's operations on an object. It can be sent more than once.
type request struct {
	method string
	name   string
	query  url.Values
	body   *io.SectionReader // or nil
	result any               // if not nil, takes the XML of the answer
}

// An answer is a server's yes.
type answer struct {
	header http.Header
	body   io.ReadCloser
}

// call returns the header of the answer to r.
func (s *Store) call(ctx context.Context, r request) (http.Header, error) {
	a, err := s.send(ctx, r)
	if err != nil {
		return nil, err
	}
	// Only a body that was read to its end leaves the connection for the next request.
	_, _ = io.CopyN(io.Discard, a.body, longestDocument)
	_ = a.body.Close()
	return a.header, nil
}

// send sends r, and again once for each remedy that a failure calls for.
func (s *Store) send(ctx context.Context, r request) (answer, error) {
	var tried [remedies]bool
	for {
		ses, err := s.sessions.get(ctx)
		if err != nil {
			return answer{}, err
		}
		a, f := s.attempt(ctx, ses, r)
		if f == nil {
			return a, nil
		}
		if f.cutOff && f.remedy == noRemedy && r.method == http.MethodPut {
			f = s.whyCutOff(ctx, ses, r.name, f)
		}
		if f.remedy == newCredentials {
			ses.refused.Store(true)
		}
		if f.remedy == noRemedy || tried[f.remedy] {
			return answer{}, f
		}
		tried[f.remedy] = true
		switch f.remedy {
		case newConnection:
			// What ended one idle connection has probably ended the others.
			ses.client.CloseIdleConnections()
		case otherRegion:
			s.bucketRegion.Store(&f.region)
		case pause:
			select {
			case <-time.After(retryPause + rand.N(retryPause)):
			case <-ctx.Done():
			}
		}
	}
}

// whyCutOff returns the reason for an upload's broken connection if the server has one, or else
// f. Some servers refuse in mid-body and hang up, which loses their answer. To complete an
// upload that does not exist takes the same rights, has no body and changes nothing.
func (s *Store) whyCutOff(ctx context.Context, ses *session, name string, f *failure) *failure {
	probe := upload{name: name, id: "none"}.request(http.MethodPost)
	probe.result = new(uploadCompleted)
	if _, refusal := s.attempt(ctx, ses, probe); refusal != nil && refusal.general {
		return refusal
	}
	return f
}

func (s *Store) attempt(ctx context.Context, ses *session, r request) (answer, *failure) {
	x := exchange{method: r.method, bucket: s.location.bucket, region: ses.region, session: ses}
	if region := s.bucketRegion.Load(); region != nil {
		x.region = *region
	}
	u := ses.server.objectURL(x.region, x.bucket, s.location.key(r.name))
	u.RawQuery = r.query.Encode()
	x.host = u.Host

	var conn atomic.Pointer[httptrace.GotConnInfo]
	trace := &httptrace.ClientTrace{GotConn: func(c httptrace.GotConnInfo) { conn.Store(&c) }}
	req, err := r.build(httptrace.WithClientTrace(ctx, trace), u)
	var sum string
	if err == nil {
		sum, err = r.sum(ctx)
	}
	if err == nil && ses.signer != nil {
		req.Header.Set("X-Amz-Content-Sha256", sum)
		err = ses.signer.SignHTTP(ctx, ses.credentials, req, sum, "s3", x.region, time.Now())
	}
	if err != nil {
		return answer{}, x.broken(ctx, err, nil)
	}
	// These are left unsigned, as proxies change them.
	req.Header.Set("Accept-Encoding", "identity")
	if req.ContentLength > askFirstAbove {
		req.Header.Set("Expect", "100-continue")
	}

	resp, err := ses.client.Do(req)
	if err != nil {
		return answer{}, x.broken(ctx, err, conn.Load())
	}
	accepted := resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusNoContent && r.method != http.MethodGet
	if accepted && r.result == nil {
		return answer{resp.Header, resp.Body}, nil
	}
	defer resp.Body.Close()
	document, err := io.ReadAll(io.LimitReader(resp.Body, longestDocument))
	if err != nil && (accepted || ctx.Err() != nil) {
		return answer{}, x.broken(ctx, err, nil)
	}
	// A 200 can hold an error: the server sends it before it has joined an upload's parts.
	if accepted && decode(document, r.result) {
		return answer{resp.Header, http.NoBody}, nil
	}
	return answer{}, x.refused(resp, document)
}

func (r request) build(ctx context.Context, u *url.URL) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, u.String(), nil)
	if err != nil {
		return nil, err
	}
	if r.body != nil && r.body.Size() > 0 {
		req.ContentLength = r.body.Size()
		req.Body = io.NopCloser(io.NewSectionReader(r.body, 0, r.body.Size()))
	}
	return req, nil
}

// sum returns the SHA-256 of the body. It costs a second read, but without it versitygw stores
// whatever has arrived of an upload that broke off.
func (r request) sum(ctx context.Context) (string, error) {
	const step = 1 << 20 // between looks at ctx
	h, buffer := sha256.New(), make([]byte, 32<<10)
	for off := int64(0); r.body != nil && off < r.body.Size(); off += step {
		if err := ctx.Err(); err != nil {
			return "", err
		}
		if _, err := io.CopyBuffer(h, io.NewSectionReader(r.body, off, step), buffer); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(h.Sum(nil)), nil
}
