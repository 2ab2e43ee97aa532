package gocache

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
)

// The go command's requests. "go doc cmd/go/internal/cacheprog" describes them.
const (
	get   = "get"
	put   = "put"
	leave = "close"
)

// chunkSize is whole groups of base64, and far more than a request's line.
const chunkSize = 64 << 10

type request struct {
	ID                 int64
	Command            string
	ActionID, OutputID []byte
	BodySize           int64
}

type response struct {
	ID            int64
	Err           string     `json:",omitempty"`
	KnownCommands []string   `json:",omitempty"`
	Miss          bool       `json:",omitempty"`
	OutputID      []byte     `json:",omitempty"`
	Size          int64      `json:",omitempty"`
	Time          *time.Time `json:",omitempty"`
	DiskPath      string     `json:",omitempty"`
}

// requests reads what the go command sends.
type requests struct {
	in      *bufio.Reader
	decoded []byte
}

func newRequests(in io.Reader) *requests {
	return &requests{bufio.NewReaderSize(in, chunkSize), make([]byte, chunkSize)}
}

// next returns io.EOF if the input ends between two requests.
func (r *requests) next() (req request, err error) {
	var line []byte
	for len(line) == 0 && err == nil {
		line, err = r.in.ReadSlice('\n')
		line = bytes.TrimSpace(line)
	}
	if len(line) == 0 {
		return req, err
	}
	if err := json.Unmarshal(line, &req); err != nil || req.BodySize < 0 {
		return req, fmt.Errorf("%.60q is no request of the go command's", line)
	}
	return req, nil
}

// body decodes the JSON string that follows a request, of size bytes, to w. It reads
// all of it even if w fails, and fails with bad if the requests cannot go on.
func (r *requests) body(size int64, w io.Writer) (failed, bad error) {
	if size == 0 {
		return nil, nil
	}
	for bad = r.quote(); size > 0 && bad == nil; {
		want := int(min(size, chunkSize/4*3))
		text, err := r.in.Peek(base64.StdEncoding.EncodedLen(want))
		n, decodeErr := base64.StdEncoding.Decode(r.decoded, text)
		if bad = errors.Join(err, decodeErr); bad == nil && n != want {
			bad = errors.New("it is of another length than its request says")
		}
		if _, _ = r.in.Discard(len(text)); failed == nil && bad == nil {
			_, failed = w.Write(r.decoded[:n])
		}
		size -= int64(want)
	}
	if bad == nil {
		bad = r.quote()
	}
	if bad != nil {
		bad = fmt.Errorf("reading the body of a request: %w", bad)
	}
	return failed, bad
}

func (r *requests) quote() error {
	for {
		switch c, err := r.in.ReadByte(); {
		case err != nil:
			return io.ErrUnexpectedEOF
		case c == '"':
			return nil
		case c != '\n' && c != '\r' && c != ' ':
			return fmt.Errorf("it has %q where a quote should be", c)
		}
	}
}
