package httpstore

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"sync"

	"github.com/fcache/fcache/filecache/remote/internal/secret"
)

// maxDiscard is the most of an error page that is read in order to keep its connection.
const maxDiscard = 64 << 10

func discard(body io.ReadCloser) {
	_, _ = io.CopyN(io.Discard, body, maxDiscard)
	body.Close()
}

// A download is a response's body whose errors are fit to show.
type download struct {
	io.ReadCloser
	ctx     context.Context
	secrets secret.List
}

func (d *download) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // Only the bare one is the end.
		err = d.secrets.Failure(d.ctx, err)
	}
	return n, err
}

// An upload lends an object to net/http, which may go on reading a body after the answer.
type upload struct {
	mu     sync.Mutex
	object *io.SectionReader // nil once Put has returned
	err    error             // of a read of the object
}

func (u *upload) attach(req *http.Request) {
	size := u.object.Size()
	req.Header.Set("Content-Type", "application/octet-stream")
	if size == 0 {
		return // A body of no length would be sent in chunks.
	}
	body := func() io.ReadCloser { return io.NopCloser(io.NewSectionReader(u, 0, size)) }
	req.ContentLength, req.Body = size, body()
	req.GetBody = func() (io.ReadCloser, error) { return body(), nil }
}

func (u *upload) ReadAt(p []byte, off int64) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.object == nil {
		return 0, fs.ErrClosed
	}
	n, err := u.object.ReadAt(p, off)
	if n == len(p) {
		return n, nil
	}
	if err == io.EOF {
		err = io.ErrUnexpectedEOF
	}
	u.err = err
	return n, err
}

// blame returns the error of a read of the object, if there was one, or else err.
func (u *upload) blame(err error) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.err != nil {
		return fmt.Errorf("reading the object: %w", u.err)
	}
	return err
}

func (u *upload) end() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.object = nil
}
