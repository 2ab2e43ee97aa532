package httpcache

import (
	"bytes"
	"io"
	"net/http"
	"sync"

	"github.com/fcache/fcache/filecache"
)

// maxPreview is how much of a body the function given to WithStoreIf can read.
const maxPreview = 256 << 10

// A sink stores a body that is on its way to someone else. It absorbs its own
// failures, and once it has ended it stores nothing more. Its methods may be
// called concurrently, and on nil.
type sink struct {
	x       *exchange
	pending *pending
	filing  filing
	length  int64 // expected, or -1

	// trailer is read at the end of the body.
	trailer func() http.Header
	// onEnd is told whether the cache took the response. It is not called if
	// the body was cut short.
	onEnd func(stored bool)

	mu      sync.Mutex
	w       *filecache.Writer // nil once ended
	written int64
	early   bool           // it was stored on reaching length, before the body's end was seen
	asked   *http.Response // awaits WithStoreIf's verdict
	preview []byte
	settled bool  // the cache took the response or refused it
	err     error // why the cache did not take the response
}

// newSink takes over the exchange's pending, unless it fails.
func (x *exchange) newSink(f filing, length int64) (*sink, error) {
	// The metadata is given now so that too long a header is refused at once.
	w, err := x.cache.Create(f.slot.key, filecache.Meta(f.meta.encode()), filecache.Tags(f.tags...))
	if err != nil {
		return nil, err
	}
	// An empty section tells the length, so that nothing is evicted for a body that cannot fit.
	_, _ = w.ReadFrom(io.NewSectionReader(bytes.NewReader(nil), 0, max(length, 0))) // Write reports a failure.
	s := &sink{x: x, pending: x.pending, filing: f, length: length, w: w}
	x.pending = nil
	if x.storeIf != nil {
		s.asked = newResponse(x.req, f.meta.Status, x.target.masked.unmask(f.meta.Header.Clone())) //nolint:bodyclose // it has none
		s.asked.ContentLength = length
	}
	return s, nil
}

// write stores the response as soon as the expected length is reached, so that
// whoever has seen its last byte finds it in the cache.
func (s *sink) write(p []byte) {
	if s != nil && len(p) > 0 {
		s.retract()
	}
	s.step(func() {
		if s.asked != nil {
			s.preview = append(s.preview, p[:min(len(p), maxPreview-len(s.preview))]...)
			if len(s.preview) == maxPreview && !s.approved() {
				return
			}
		}
		if _, err := s.w.Write(p); err != nil {
			s.settle(false, err)
			return
		}
		if s.written += int64(len(p)); s.written == s.length {
			s.early = s.commit()
		}
	})
}

// retract removes what was stored if the body goes on beyond its stated length,
// as one does that was decompressed by a layer that left the length alone.
func (s *sink) retract() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.early {
		s.early = false
		s.x.warn("remove", s.x.remove(s.filing.slot.key))
	}
}

// finish says that the body has ended well.
func (s *sink) finish() {
	s.step(func() {
		if s.length >= 0 && s.written != s.length {
			s.end()
			return
		}
		s.commit()
	})
}

// abandon discards what has not been stored.
func (s *sink) abandon() { s.step(s.end) }

// missing returns how many bytes are still to come: 0 once the sink has ended,
// and -1 if that is unknown.
func (s *sink) missing() (n int64) {
	s.step(func() { n = max(s.length-s.written, -1) })
	return n
}

// wasSettled reports whether the sink came to a verdict, and was not cut short.
func (s *sink) wasSettled() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.settled
}

func (s *sink) step(f func()) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.w != nil {
		f()
	}
}

// approved ends the sink if it returns false.
func (s *sink) approved() bool {
	resp := s.asked
	if resp == nil {
		return true
	}
	resp.Body = io.NopCloser(bytes.NewReader(s.preview))
	s.asked, s.preview = nil, nil
	ok := s.x.storeIf(resp)
	if !ok {
		s.settle(false, nil)
	}
	return ok
}

func (s *sink) commit() (stored bool) {
	if !s.approved() {
		return false
	}
	if s.trailer != nil {
		s.filing.meta.trailer = s.x.target.masked.mask(s.trailer())
	}
	err := s.pending.unlessSpoiled(s.filing.tags, func() error {
		opts, err := s.x.enroll(s.filing)
		if err != nil {
			return err
		}
		s.w.SetOptions(opts...)
		if err := s.w.Commit(); err != nil {
			return err
		}
		s.x.warn("remove", s.x.remove(s.filing.slot.key+updateSuffix)) // of the body replaced
		return nil
	})
	s.settle(err == nil, err)
	return err == nil
}

func (s *sink) settle(stored bool, err error) {
	s.settled, s.err = true, err
	s.end()
	s.x.warn("store", err)
	if s.onEnd != nil {
		s.onEnd(stored)
	}
}

func (s *sink) end() {
	s.w.Close()
	s.w = nil
	s.pending.done()
}
