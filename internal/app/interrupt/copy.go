package interrupt

import (
	"context"
	"errors"
	"io"
)

// copyBuffer is large enough that system calls cost little beside the copying.
const copyBuffer = 256 << 10

// Copy is io.Copy that an interrupt ends, even while src is silent. Only the
// calling goroutine uses dst.
func (w *Watcher) Copy(dst io.Writer, src io.Reader) (written int64, err error) {
	type result struct {
		n   int
		err error
	}
	ctx, buf, results := w.ctx, make([]byte, copyBuffer), make(chan result, 1)
	for {
		go func() {
			n, err := src.Read(buf)
			results <- result{n, err}
		}()
		select {
		case <-ctx.Done():
			return written, ctx.Err()
		case read := <-results:
			if _, err := dst.Write(buf[:read.n]); err != nil {
				return written, err
			}
			written += int64(read.n)
			switch {
			case read.err == nil:
			case !errors.Is(read.err, io.EOF):
				return written, read.err
			case w.Received() != nil:
				return written, context.Canceled
			default:
				return written, nil
			}
		}
	}
}
