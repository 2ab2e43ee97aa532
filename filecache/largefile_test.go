package filecache_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A file of this size is read ahead, on the way in and on the way out.
func TestLargeFileInAndOut(t *testing.T) {
	data := make([]byte, 9<<20+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	const start = 1000
	path := filepath.Join(t.TempDir(), "source")
	expectOK(t, os.WriteFile(path, data[start:], 0o600))
	source, err := os.Open(path)
	expectOK(t, err)
	defer source.Close()

	c := cachetest.Open(t)
	w, err := c.Create("k")
	expectOK(t, err)
	expectOK(t, errOf(w.Write(data[:start])))
	expectOK(t, errOf(io.Copy(w, source)))
	expectOK(t, w.Commit())
	var got bytes.Buffer
	expectOK(t, errOf(io.Copy(&got, readerOf(t, c, "k"))))
	if !bytes.Equal(got.Bytes(), data) {
		t.Errorf("read %d bytes that are not the %d written", got.Len(), len(data))
	}

	file := infoNow(t, c, "k").Path
	content, err := os.ReadFile(file)
	expectOK(t, err)
	content[len(content)/2]++
	expectOK(t, os.WriteFile(file, content, 0o600))
	expectErr(t, "a damaged stream", errOf(io.Copy(io.Discard, readerOf(t, c, "k"))), filecache.ErrCorrupt)
	expectOK(t, c.Delete("k"))
}
