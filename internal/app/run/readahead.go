package run

import (
	"context"
	"errors"
	"io"
)

// readAhead is a stream that can be seen only by reading it. It reads nothing until it
// is awaited.
type readAhead struct {
	r       io.Reader
	reading chan chunk // of the read that is under way, if one is
	data    []byte
	err     error
}

type chunk struct {
	data []byte
	err  error
}

func (s *readAhead) look() (data []byte, ended bool, err error) {
	select {
	case c := <-s.reading:
		s.add(c)
	default:
	}
	if errors.Is(s.err, io.EOF) {
		return s.data, true, nil
	}
	return s.data, false, s.err
}

func (s *readAhead) add(c chunk) { s.reading, s.data, s.err = nil, append(s.data, c.data...), c.err }

func (s *readAhead) await(ctx context.Context, anyWillDo bool) {
	for s.err == nil && len(s.data) < widePipe && (!anyWillDo || len(s.data) == 0) {
		if s.reading == nil {
			s.reading = make(chan chunk, 1)
			go func(done chan<- chunk) { // A read cannot be called off.
				buf := make([]byte, 64<<10)
				n, err := s.r.Read(buf)
				done <- chunk{buf[:n], err}
			}(s.reading)
		}
		select {
		case <-ctx.Done():
			return
		case c := <-s.reading:
			s.add(c)
		}
	}
}

func (s *readAhead) take(n int) (taken []byte) {
	taken, s.data = s.data[:n], s.data[n:]
	return taken
}

func (*readAhead) leaves() bool { return false }
func (*readAhead) close()       {}
