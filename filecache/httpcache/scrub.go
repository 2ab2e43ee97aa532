package httpcache

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/filecache/httpcache/internal/rfc9111"
)

// WithScrub makes a Transport pass each response through scrub before any of it is
// recorded. The function may change resp's Header and Trailer, and returns the body
// to record. It works on copies: the caller gets the response as it came.
//
// The body is whole, and so is held in memory. One in gzip is unpacked for scrub and
// packed again. Any other Content-Encoding would hide a secret from it, and fails
// the request.
func WithScrub(scrub func(resp *http.Response, body []byte) []byte) Option {
	return func(c *config) { c.scrub = scrub }
}

// contentCoding returns a body's codings in lower case, with none as "".
func contentCoding(h http.Header) string {
	switch coding := strings.ToLower(strings.TrimSpace(strings.Join(h["Content-Encoding"], ", "))); coding {
	case "identity":
		return ""
	case "x-gzip":
		return "gzip"
	default:
		return coding
	}
}

// canScrub fails for a response, with the canonical header h, whose body x.scrub could not read.
func (x *exchange) canScrub(resp *http.Response, h http.Header) error {
	if coding := contentCoding(h); x.scrub != nil && bodyLength(resp) != 0 && coding != "" && coding != "gzip" {
		return fmt.Errorf("httpcache: cannot scrub the response to %s %s, which has Content-Encoding %q: leave that out of Accept-Encoding",
			x.method(), x.target.address, coding)
	}
	return nil
}

// recordScrubbed has resp, which r describes, recorded at the end of its body.
func (x *exchange) recordScrubbed(resp *http.Response, r rfc9111.Response, t *take) {
	record := func(body []byte) {
		defer t.end(false)
		copied := newResponse(x.req.Clone(x.req.Context()), r.Status, r.Header) //nolint:bodyclose // it has none
		copied.Trailer = resp.Trailer.Clone()
		body, err := x.scrubbed(copied, body)
		if x.warn("record", err); err != nil {
			return
		}
		r.Header = canonical(copied.Header)
		// x is closed once RoundTrip has returned.
		late := &exchange{engine: x.engine, req: x.req, target: x.target}
		late.depart()
		defer late.close()
		if s := late.recordingSink(r, t, -1); s != nil {
			s.filing.meta.uncompressed = resp.Uncompressed
			s.trailer = func() http.Header { return copied.Trailer }
			s.write(body)
			s.finish()
		}
	}
	if length := bodyLength(resp); length == 0 {
		record(nil)
	} else {
		resp.Body = takeBody{&heldBody{body: resp.Body, length: length, whole: record}, t}
	}
}

// scrubbed returns the body to record for resp, and makes the header fit it.
func (x *exchange) scrubbed(resp *http.Response, body []byte) ([]byte, error) {
	plain, packed := body, len(body) > 0 && contentCoding(resp.Header) == "gzip"
	if packed {
		z, err := gzip.NewReader(bytes.NewReader(body))
		if err == nil {
			plain, err = io.ReadAll(z)
		}
		if err != nil {
			return nil, fmt.Errorf("unpacking the body to scrub it: %w", err)
		}
	}
	clean := x.scrub(resp, bytes.Clone(plain))
	stillPacked := packed && contentCoding(resp.Header) == "gzip"
	if bytes.Equal(clean, plain) && packed == stillPacked {
		return body, nil
	}
	if stillPacked {
		var out bytes.Buffer
		z := gzip.NewWriter(&out)
		_, err := z.Write(clean)
		if err = errors.Join(err, z.Close()); err != nil {
			return nil, err
		}
		clean = out.Bytes()
	}
	if resp.Header.Get("Content-Length") != "" && !x.isHead() {
		resp.Header.Set("Content-Length", strconv.Itoa(len(clean)))
	}
	for _, name := range []string{"Content-Md5", "Content-Digest", "Repr-Digest", "Digest"} {
		resp.Header.Del(name)
		resp.Trailer.Del(name)
	}
	return clean, nil
}

// A heldBody keeps what is read from it, and passes that on if it comes to be whole.
// Close may be called during a Read to interrupt it.
type heldBody struct {
	body   io.ReadCloser
	length int64 // expected, or -1
	whole  func([]byte)

	reading sync.Mutex
	held    []byte
	ended   atomic.Bool
}

func (b *heldBody) Read(p []byte) (int, error) {
	b.reading.Lock()
	defer b.reading.Unlock()
	n, err := b.body.Read(p)
	b.held = append(b.held, p[:n]...)
	complete := int64(len(b.held)) == b.length
	if (err != nil || complete) && !b.ended.Swap(true) && (complete || err == io.EOF && b.length < 0) {
		b.whole(b.held)
	}
	return n, err
}

// Close reads the rest first, as that of a teeBody does.
func (b *heldBody) Close() error {
	if !b.ended.Load() && b.reading.TryLock() {
		b.reading.Unlock()
		giveUp := time.AfterFunc(recordingPatience.time, func() { _ = b.cut() })
		_, _ = io.Copy(io.Discard, b) // Read has dealt with any error.
		giveUp.Stop()
	}
	return b.cut()
}

func (b *heldBody) cut() error {
	b.ended.Store(true) // first, so that a Read cut off cannot pass for the body's end
	return b.body.Close()
}
