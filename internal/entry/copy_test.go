package entry_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/fcache/fcache/internal/entry"
)

// fillsUp takes so many bytes, and then fails.
type fillsUp struct{ room int }

var errNoRoom = errors.New("no room")

func (w *fillsUp) Write(p []byte) (int, error) {
	n := min(len(p), w.room)
	if w.room -= n; n < len(p) {
		return n, errNoRoom
	}
	return n, nil
}

func TestCopy(t *testing.T) {
	data := make([]byte, 30*entry.ChunkSize+7)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for name, fileSize := range map[string]int64{"in turn": 0, "reading ahead": 1 << 30} {
		t.Run(name, func(t *testing.T) {
			var got bytes.Buffer
			n, err := entry.Copy(&got, iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(data))), fileSize)
			if err != nil || n != int64(len(data)) || !bytes.Equal(got.Bytes(), data) {
				t.Errorf("copied %d of %d bytes, %v", n, len(data), err)
			}
			failing := io.MultiReader(bytes.NewReader(data), iotest.ErrReader(io.ErrUnexpectedEOF))
			if n, err := entry.Copy(io.Discard, failing, fileSize); n != int64(len(data)) || !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("from a source that fails: %d, %v", n, err)
			}
			source := bytes.NewReader(data)
			if n, err := entry.Copy(&fillsUp{1000}, source, fileSize); n != 1000 || !errors.Is(err, errNoRoom) || source.Len() == 0 {
				t.Errorf("to a writer that fails: %d, %v, with %d bytes unread", n, err, source.Len())
			}
		})
	}
}
