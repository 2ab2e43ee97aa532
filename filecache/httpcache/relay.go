package httpcache

import (
	"maps"
	"net/http"
	"sync"
)

const (
	// relayStart is about what net/http buffers itself. A page that is no longer
	// and does not flush is sent at its end, and needs no goroutine.
	relayStart = 4 << 10
	// relayPiece is the most that one write to the client carries.
	relayPiece = 64 << 10
)

// A relay passes a body on to a client at the client's pace, and never makes its
// writer wait. Until it is closed, nothing else may use the client's writer.
type relay struct {
	client http.ResponseWriter
	// header is what the handler sees. It becomes a copy once the sender runs, as
	// the client's writer may read its own at any write.
	header  http.Header
	copied  bool
	senders sync.WaitGroup // at most one at a time
	piece   []byte         // the sender's

	mu       sync.Mutex
	backlog  backlog
	flushDue bool
	sending  bool
	err      error // of the client's writer
	panicked any   // in the sender, to be raised again in the handler's goroutine
}

func newRelay(client http.ResponseWriter) *relay {
	return &relay{client: client, header: client.Header()}
}

// write queues p. Its error is the backlog's, or that of an earlier write.
func (r *relay) write(p []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		return r.err
	}
	err := r.backlog.add(p)
	if r.backlog.size() > relayStart {
		r.wake()
	}
	return err
}

// flush has the client's writer flushed once it has all that is queued.
func (r *relay) flush() error {
	if !canFlush(r.client) {
		return http.ErrNotSupported
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.flushDue = true
	r.wake()
	return r.err
}

func (r *relay) wake() {
	if !r.copied {
		r.header, r.copied = r.header.Clone(), true
	}
	if !r.sending {
		r.sending = true
		r.senders.Go(r.send)
	}
}

// close returns when the client has taken everything, or failed.
func (r *relay) close() error {
	defer r.backlog.close()
	r.senders.Wait()
	if r.send(); r.panicked != nil {
		panic(r.panicked)
	}
	if h := r.client.Header(); r.copied && hasTrailer(r.header) {
		maps.Copy(h, r.header)
	}
	return r.err
}

func (r *relay) send() {
	defer func() {
		if p := recover(); p != nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.panicked, r.err = p, http.ErrAbortHandler
		}
	}()
	for piece, flush := r.next(nil); len(piece) > 0 || flush; {
		var err error
		if flush {
			err = http.NewResponseController(r.client).Flush()
		} else {
			_, err = r.client.Write(piece)
		}
		piece, flush = r.next(err)
	}
}

// next takes the outcome of the sender's last step, and returns its next one: a
// piece to write, a flush, or neither.
func (r *relay) next(err error) (piece []byte, flush bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.err = err
	}
	switch size := int(min(r.backlog.size(), relayPiece)); {
	case r.err != nil:
	case size > 0:
		if len(r.piece) < size {
			r.piece = make([]byte, size)
		}
		n, err := r.backlog.take(r.piece)
		if err != nil {
			panic(http.ErrAbortHandler) // so that part of a page does not pass for the whole
		}
		return r.piece[:n], false
	case r.flushDue:
		r.flushDue = false
		return nil, true
	}
	r.sending = false
	return nil, false
}
