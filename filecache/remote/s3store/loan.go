package s3store

import (
	"io"
	"io/fs"
	"sync"
)

// A loan lets net/http read the caller's object for a limited time. When a server answers
// early, the transport goes on reading a request's body after it has returned the answer.
type loan struct {
	mu     sync.Mutex
	source io.ReaderAt // nil once the loan has ended
}

func (l *loan) ReadAt(p []byte, off int64) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.source == nil {
		return 0, fs.ErrClosed
	}
	return l.source.ReadAt(p, off)
}

// end waits for a read in progress, and fails all later ones.
func (l *loan) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.source = nil
}
