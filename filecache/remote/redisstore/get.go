package redisstore

import (
	"context"
	"io"
)

// Get returns an object's bytes as they arrive, or an error that matches [io/fs.ErrNotExist].
// They are those of one object, even if it is replaced meanwhile.
func (s *Store) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancel(ctx)
	r, w := io.Pipe()
	// The client can only push a value, so it does that into a pipe, beside the caller.
	begun := make(chan error, 1)
	go func() {
		defer cancel()
		stop := context.AfterFunc(ctx, func() { w.CloseWithError(s.describe(ctx, ctx.Err())) })
		defer stop()
		out := &relay{pipe: w, begun: begun}
		err := s.use(ctx, func(c *conn) error { return out.fetch(c, s.key(name)) })
		w.CloseWithError(err)
		if !out.started {
			begun <- err
		}
	}()
	if err := <-begun; err != nil {
		return nil, err
	}
	return &download{r, cancel}, nil
}

// A relay passes a value on, and tells of its first byte.
type relay struct {
	pipe    *io.PipeWriter
	begun   chan<- error
	started bool
}

func (r *relay) fetch(c *conn, key string) error {
	stream := c.DoStream(context.Background(), c.B().Get().Key(key).Build())
	_, err := stream.WriteTo(r)
	if err != nil && r.started {
		return finalError{err}
	}
	return err
}

func (r *relay) Write(p []byte) (int, error) {
	if !r.started {
		r.started = true
		r.begun <- nil
	}
	return r.pipe.Write(p)
}

type download struct {
	*io.PipeReader
	cancel context.CancelFunc
}

func (d *download) Close() error {
	d.cancel()
	return d.PipeReader.Close()
}
