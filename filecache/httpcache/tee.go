package httpcache

import (
	"io"
	"math"
	"net/http"
	"sync"
	"time"
)

// patience is how much of a body Close reads, and for how long, in order to
// store a response whose reader stopped early.
type patience struct {
	bytes int64
	time  time.Duration
}

var (
	// A decoder leaves a newline or a last chunk, which has nearly always arrived.
	cachingPatience = patience{bytes: 64 << 10, time: 250 * time.Millisecond}
	// A test that reads only the status still needs its recording.
	recordingPatience = patience{bytes: math.MaxInt64, time: 10 * time.Second}
)

// bodyLength returns the length of resp's body, or -1 if only its end tells.
func bodyLength(resp *http.Response) int64 {
	switch {
	case resp.Body == http.NoBody, resp.Request.Method == http.MethodHead:
		return 0
	case resp.ContentLength > 0 && len(resp.Trailer) == 0:
		return resp.ContentLength
	}
	return -1 // a ContentLength of zero is also what a careless RoundTripper leaves
}

// tee makes resp's body feed s, unless that is nil.
func tee(resp *http.Response, s *sink, p patience) {
	if s == nil {
		return
	}
	s.filing.meta.uncompressed = resp.Uncompressed
	s.trailer = func() http.Header { return resp.Trailer }
	if s.length == 0 {
		s.finish()
		return
	}
	resp.Body = &teeBody{body: resp.Body, sink: s, patience: p}
}

// A teeBody copies what is read from it to a sink. As with the bodies of
// net/http, Close may be called during a Read to interrupt it.
type teeBody struct {
	body     io.ReadCloser
	sink     *sink
	patience patience
	reading  sync.Mutex
}

func (b *teeBody) Read(p []byte) (int, error) {
	b.reading.Lock()
	defer b.reading.Unlock()
	n, err := b.body.Read(p)
	if err != nil && err != io.EOF {
		b.sink.abandon()
	}
	b.sink.write(p[:n])
	if err == io.EOF {
		b.sink.finish()
	}
	return n, err
}

func (b *teeBody) Close() error {
	if b.reading.TryLock() {
		b.reading.Unlock()
		b.drain()
	}
	// First, so that a Read cut off by Close cannot pass for the body's end.
	b.sink.abandon()
	return b.body.Close()
}

func (b *teeBody) drain() {
	if missing := b.sink.missing(); missing == 0 || missing > b.patience.bytes {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = io.CopyN(io.Discard, b, b.patience.bytes) // Read has told the sink of any error
	}()
	select {
	case <-done:
	case <-time.After(b.patience.time):
	}
}
