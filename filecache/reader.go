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
// No byte is handed out before it is checked. A value is checked in blocks, of
// 64 KiB unless it is over 1 GiB, so a range costs about its own size. A read that
// touches a damaged block gives no bytes and fails with [ErrCorrupt]; the other
// blocks can still be read. An entry that the first release wrote has only one
// checksum, so its first read has the whole value checked, as by [Reader.Verify].
//
// ReadAt, Verify, Size, Info and Close are safe for concurrent use. Read, Seek and
// WriteTo share an offset, and are for one goroutine at a time.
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

// Size returns the length of the value, however much of it has been read.
func (r *Reader) Size() int64 { return r.value.Size }

// Verify checks the whole value, for a caller who must know of damage before it uses
// any part. It fails with [ErrCorrupt], and does not move the offset. The cache's handle
// remembers a sound value for a while, and does not read it again unless its file changes.
func (r *Reader) Verify() error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.closed {
		return ErrClosed
	}
	if err := r.value.Verify(); err != nil {
		return r.cache.engine.ReadError(r.id, err)
	}
	return nil
}

func (r *Reader) readAt(p []byte, off int64) (int, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.closed {
		return 0, ErrClosed
	}
	n, err := r.value.ReadAt(p, off)
	if err != nil && !errors.Is(err, io.EOF) {
		err = r.cache.engine.ReadError(r.id, err)
	}
	return n, err
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.readAt(p, r.offset)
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
	return r.readAt(p, off)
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

// WriteTo implements [io.WriterTo]. After [ErrCorrupt], w has been given only
// sound bytes, but not all.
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
