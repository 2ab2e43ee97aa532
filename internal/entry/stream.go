package entry

import (
	"io"
)

// ReceiveHeader reads the header of the entry want from a stream, and leaves that at the
// value. An error is the stream's own, or matches ErrDamaged.
func ReceiveHeader(r io.Reader, want ID) (Header, error) {
	b := make([]byte, firstLineLen)
	if _, err := io.ReadFull(r, b); err != nil {
		return Header{}, cutShort(err)
	}
	n, err := headerLen(b)
	if err != nil {
		return Header{}, err
	}
	b = append(b, make([]byte, n-firstLineLen)...)
	if _, err := io.ReadFull(r, b[firstLineLen:]); err != nil {
		return Header{}, cutShort(err)
	}
	h, err := Parse(b, Name{}, false)
	if err == nil && h.ID() != want {
		err = damaged("it is another key's")
	}
	return h, err
}

func cutShort(err error) error {
	if err == io.EOF || err == io.ErrUnexpectedEOF { //nolint:errorlint // One that wraps them is the stream's.
		return damaged("it ends within its header")
	}
	return err
}

// ReceiveValue copies the value that follows h to w, and then fails unless it was sound
// and the stream has ended.
func ReceiveValue(w io.Writer, r io.Reader, h *Header) error {
	summed := summingReader{r: io.LimitReader(r, h.Size+1)}
	switch n, err := Copy(w, &summed, 0); {
	case err != nil:
		return err
	case n != h.Size:
		return damaged("its value is not of %d bytes", h.Size)
	case summed.sum != h.Sum:
		return errValueSum
	}
	return nil
}

type summingReader struct {
	r   io.Reader
	sum uint32
}

func (s *summingReader) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	s.sum = Checksum(s.sum, p[:n])
	return n, err
}
