package filecache_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/fcache/fcache/filecache"
)

func TestPeekChangesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c, err := filecache.Open(dir)
	expectOK(t, err)
	index := filepath.Join(dir, "index")
	expectOK(t, errors.Join(c.Set("a", []byte("value")), c.Close(), os.RemoveAll(index)))

	c, err = filecache.Open(dir)
	expectOK(t, err)
	r, err := c.Peek("a")
	expectOK(t, err)
	if value, err := io.ReadAll(r); string(value) != "value" || err != nil {
		t.Errorf("got %q, %v", value, err)
	}
	if _, err := c.Peek("b"); !errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("a miss gave %v", err)
	}
	expectOK(t, errors.Join(r.Close(), c.Close()))
	if _, err := os.Stat(index); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the index is back: %v", err)
	}
}
