package filecache

import (
	"errors"
	"io"
	"runtime"
	"sync"

	"github.com/fcache/fcache/internal/entry"
)

// Reader streams one value. It goes on reading that value, whole, even if the
// entry is replaced or removed meanwhile; only when another NFS host does that
// may a read fail instead.
//
// A value that is read in order is checked on the way: if it is damaged, the
// read that reaches its end fails with [ErrCorrupt], so there is never a clean
// [io.EOF]. A read anywhere else has the whole value checked first, which the
// handle then remembers for a while.
//
// ReadAt, Info and Close are safe for concurrent use. Read, Seek and WriteTo
// share an offset, and are for one goroutine at a time.
type Reader struct {
	cache  *Cache
	id     entry.ID
	value  *entry.Value
	offset int64

	mu      sync.RWMutex // keeps Close from overtaking a read
	closed  bool
	cleanup runtime.Cleanup
}

func (c *Cache) newReader(id entry.ID, value *entry.Value) *Reader {
	r := &Reader{cache: c, id: id, value: value}
	r.cleanup = runtime.AddCleanup(r, func(v *entry.Value) { _ = v.Close() }, value)
	return r
}

// Info describes the entry as it was when it was opened.
func (r *Reader) Info() Info { return r.cache.info(r.id, &r.value.Header) }

func (r *Reader) readAt(p []byte, off int64, streaming bool) (int, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.closed {
		return 0, ErrClosed
	}
	n, err := r.value.ReadAt(p, off, streaming)
	if err != nil && !errors.Is(err, io.EOF) {
		err = r.cache.engine.ReadError(r.id, err)
	}
	return n, err
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.readAt(p, r.offset, true)
	if r.offset += int64(n); n > 0 {
		return n, nil
	}
	return n, err
}

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, invalid(errors.New("the offset is negative"))
	}
	return r.readAt(p, off, false)
}

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	switch {
	case r.closed:
		return 0, ErrClosed
	case whence == io.SeekCurrent:
		offset += r.offset
	case whence == io.SeekEnd:
		offset += r.value.Size
	case whence != io.SeekStart:
		return 0, invalid(errors.New("whence is none of io.SeekStart, io.SeekCurrent and io.SeekEnd"))
	}
	if offset < 0 {
		return 0, invalid(errors.New("the offset is negative"))
	}
	r.offset = offset
	return offset, nil
}

// WriteTo implements [io.WriterTo]. After [ErrCorrupt], w has been given part
// of a damaged value.
func (r *Reader) WriteTo(w io.Writer) (int64, error) {
	start := r.offset
	n, err := entry.Copy(w, r, r.value.Size-start)
	r.offset = start + n
	return n, err
}

// Close releases the entry's file. Closing twice is no error.
func (r *Reader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil
	}
	r.closed = true
	r.cleanup.Stop()
	return r.value.Close()
}
