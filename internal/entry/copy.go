package entry

import (
	"bytes"
	"io"
	"io/fs"
)

const (
	// readAheadSize is where a copy is long enough to pay for a goroutine.
	readAheadSize = 8 << 20
	// readAheadChunks keep both sides busy while either is being woken.
	readAheadChunks = 8
)

// FileSize returns the size of the regular file that r reads, or else 0.
func FileSize(r io.Reader) int64 {
	if f, ok := r.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size()
		}
	}
	return 0
}

// Remaining returns how many bytes r is known to have left, or else 0.
func Remaining(r io.Reader) int64 {
	size := FileSize(r)
	switch r := r.(type) {
	case *io.LimitedReader:
		return min(r.N, Remaining(r.R))
	case *bytes.Buffer:
		return int64(r.Len())
	case interface{ Size() int64 }:
		size = r.Size()
	}
	if s, ok := r.(io.Seeker); ok && size > 0 {
		if at, err := s.Seek(0, io.SeekCurrent); err == nil {
			return max(size-at, 0)
		}
	}
	return 0
}

// Copy is io.Copy in large pieces. If r reads a file, where a read never blocks
// for long and nobody sees who makes it, fileSize lets it read ahead,
// and so past the point where w fails.
func Copy(w io.Writer, r io.Reader, fileSize int64) (int64, error) {
	if fileSize >= readAheadSize {
		return copyReadingAhead(w, r)
	}
	return copyInTurn(w, r)
}

// copyInTurn takes no detour through either side's own way of copying.
func copyInTurn(w io.Writer, r io.Reader) (int64, error) {
	buf := BorrowChunk()
	defer ReturnChunk(buf)
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{r}, buf[:])
}

// copyReadingAhead reads in another goroutine, which is done when it returns. The
// checksum rules out copying within the kernel; this makes up for the extra pass.
func copyReadingAhead(w io.Writer, r io.Reader) (written int64, err error) {
	type chunk struct {
		data []byte
		err  error
	}
	// One buffer is being filled and one written, besides those that wait.
	var ring [readAheadChunks + 2]*[ChunkSize]byte
	for i := range ring {
		ring[i] = BorrowChunk()
		defer ReturnChunk(ring[i])
	}
	full, stop, ended := make(chan chunk, readAheadChunks), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		defer close(full)
		for i := 0; ; i = (i + 1) % len(ring) {
			n, err := r.Read(ring[i][:])
			select {
			case full <- chunk{ring[i][:n], err}:
				if err != nil {
					return
				}
			case <-stop:
				return
			}
		}
	}()
	defer func() {
		close(stop)
		<-ended
	}()
	for c := range full {
		n := 0
		if len(c.data) > 0 {
			n, err = w.Write(c.data)
		}
		switch written += int64(n); {
		case err != nil:
			return written, err
		case n < len(c.data):
			return written, io.ErrShortWrite
		case c.err != nil && c.err != io.EOF: //nolint:errorlint // An error that wraps it is no clean end.
			return written, c.err
		}
	}
	return written, nil
}
