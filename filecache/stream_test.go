package filecache_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// streamedSize is well over what a Reader or a Writer holds in memory.
const streamedSize = 1 << 20

func readerOf(t *testing.T, c *filecache.Cache, key string) *filecache.Reader {
	t.Helper()
	r, err := c.Open(key)
	expectOK(t, err)
	t.Cleanup(func() { expectOK(t, r.Close()) })
	return r
}

// halfWritten returns a Writer that has a temporary file.
func halfWritten(t *testing.T, c *filecache.Cache, key string) *filecache.Writer {
	t.Helper()
	w, err := c.Create(key)
	expectOK(t, err)
	t.Cleanup(func() { expectOK(t, w.Close()) })
	expectOK(t, errOf(w.Write(seededBytes("half", streamedSize))))
	return w
}

func TestSizesAroundBuffers(t *testing.T) {
	c := cachetest.Open(t)
	setKeys(t, c, "k")
	header := int(fileLength(t, infoNow(t, c, "k").Path)) + 3 // with a size of five digits
	for _, around := range []int{1, 16<<10 - header, 16 << 10, 64 << 10, 256 << 10, 512 << 10} {
		for size := around - 1; size <= around+1; size++ {
			value := seededBytes("v", size)
			expectOK(t, c.Set("k", value))
			expectValue(t, c, "k", string(value))
			for _, piece := range []int{1000, 64<<10 + 1, streamedSize} {
				w, err := c.Create("k")
				expectOK(t, err)
				expectOK(t, errOf(io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{bytes.NewReader(value)}, make([]byte, piece))))
				expectOK(t, w.Commit())
				if got, info, err := getByStream(c, "k"); err != nil || !bytes.Equal(got, value) || info.Size != int64(size) {
					t.Fatalf("%d bytes in pieces of %d came back as %d, %v", size, piece, len(got), err)
				}
			}
		}
	}
}

func TestReaderContract(t *testing.T) {
	c := cachetest.Open(t)
	for _, size := range []int{0, 1, 100, 17_000} {
		value := seededBytes("v", size)
		expectOK(t, c.Set("k", value))
		r := readerOf(t, c, "k")
		expectOK(t, iotest.TestReader(r, value))

		p := make([]byte, 1)
		expectErr(t, "ReadAt -1", errOf(r.ReadAt(p, -1)), fs.ErrInvalid)
		expectErr(t, "ReadAt far out", errOf(r.ReadAt(p, math.MaxInt64)), io.EOF)
		expectErr(t, "Seek -1", errOf(r.Seek(-1, io.SeekStart)), fs.ErrInvalid)
		expectErr(t, "Seek from nowhere", errOf(r.Seek(0, 7)), fs.ErrInvalid)
		expectOK(t, errOf(r.Seek(5, io.SeekEnd)))
		expectErr(t, "Read past the end", errOf(r.Read(p)), io.EOF)
		expectErr(t, "Seek that overflows", errOf(r.Seek(math.MaxInt64, io.SeekCurrent)), fs.ErrInvalid)

		if r.Size() != int64(size) {
			t.Errorf("Size is %d, not %d", r.Size(), size)
		}

		var rest bytes.Buffer
		expectOK(t, errOf(r.Seek(int64(size/2), io.SeekStart)))
		if n, err := r.WriteTo(&rest); err != nil || n != int64(rest.Len()) || !bytes.Equal(rest.Bytes(), value[size/2:]) {
			t.Errorf("WriteTo from the middle of %d bytes gave %d, %v", size, n, err)
		}
		expectOK(t, r.Close())
		for _, err := range []error{errOf(r.Read(p)), errOf(r.ReadAt(p, 0)), errOf(r.Seek(0, io.SeekStart)), errOf(r.WriteTo(&rest)), r.Verify()} {
			expectErr(t, "after Close", err, filecache.ErrClosed)
		}
	}
}

func TestConcurrentReadAt(t *testing.T) {
	c := cachetest.Open(t)
	value := seededBytes("v", streamedSize)
	expectOK(t, c.Set("k", value))
	r := readerOf(t, c, "k")
	const parts, part = 16, streamedSize / 16
	got := make([]byte, streamedSize)
	var readers sync.WaitGroup
	for i := range parts {
		readers.Go(func() {
			if _, err := r.ReadAt(got[i*part:][:part], int64(i*part)); err != nil {
				t.Error(err)
			}
		})
	}
	if readers.Wait(); !bytes.Equal(got, value) {
		t.Error("the parts do not add up to the value")
	}
}

func TestReaderOutlivesItsEntry(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxEntries(1))
	value := seededBytes("v", streamedSize)
	for name, remove := range map[string]func() error{
		"replaced": func() error { return c.Set("k", seededBytes("new", streamedSize)) },
		"deleted":  func() error { return c.Delete("k") },
		"evicted":  func() error { return c.Set("other", nil) },
		"cleared":  func() error { return c.Clear(t.Context()) },
	} {
		expectOK(t, c.Set("k", value))
		r := readerOf(t, c, "k")
		first := make([]byte, streamedSize/2)
		expectOK(t, errOf(io.ReadFull(r, first)))
		expectOK(t, remove())
		if rest, err := io.ReadAll(r); err != nil || !bytes.Equal(append(first, rest...), value) {
			t.Errorf("%s: the second half is %d bytes, %v", name, len(rest), err)
		}
	}
}

func TestDamagedStreamNeverEndsCleanly(t *testing.T) {
	c := cachetest.Open(t)
	p := make([]byte, streamedSize)
	ways := map[string]func(*filecache.Reader) error{
		"ReadAll":   func(r *filecache.Reader) error { return errOf(io.ReadAll(r)) },
		"ReadFull":  func(r *filecache.Reader) error { return errOf(io.ReadFull(r, p)) },
		"WriteTo":   func(r *filecache.Reader) error { return errOf(r.WriteTo(io.Discard)) },
		"ReadAt":    func(r *filecache.Reader) error { return errOf(r.ReadAt(p[:streamedSize/2], streamedSize/2)) },
		"Verify":    (*filecache.Reader).Verify,
		"Seek":      func(r *filecache.Reader) error { _, _ = r.Seek(-streamedSize/2, io.SeekEnd); return errOf(r.Read(p)) },
		"try again": func(r *filecache.Reader) error { _, _ = io.ReadAll(r); return errOf(io.ReadAll(r)) },
	}
	for damage, apply := range map[string]func(path string, end int64){
		"a changed byte": func(path string, end int64) { xorFileByte(t, path, end-streamedSize/2, 1) },
		"cut short":      func(path string, end int64) { expectOK(t, os.Truncate(path, end-1)) },
	} {
		for way, read := range ways {
			expectOK(t, c.Set("k", seededBytes("v", streamedSize)))
			r := readerOf(t, c, "k")
			apply(r.Info().Path, fileLength(t, r.Info().Path))
			expectErr(t, damage+", "+way, read(r), filecache.ErrCorrupt)
		}
		expectReason(t, damage+", Get", errOf(c.Get("k")), filecache.ErrCorrupt)
		expectReason(t, damage+", SetExpiry", c.SetExpiry("k", farFuture), filecache.ErrCorrupt)
		expectOK(t, c.Set("k", nil))
	}
	expectHeld(t, c, "k")
}

func TestUnfinishedStreamLeavesTheOldValue(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxSize(2*streamedSize))
	setKeys(t, c, "k", "other")
	errSource := errors.New("the source failed")
	for want, spoil := range map[error]func(*filecache.Writer){
		filecache.ErrClosed:   func(w *filecache.Writer) { expectOK(t, w.Close()) },
		filecache.ErrConflict: func(w *filecache.Writer) { w.SetOptions(filecache.IfAbsent()) },
		fs.ErrInvalid:         func(w *filecache.Writer) { w.SetOptions(filecache.Tags("")) },
		errSource: func(w *filecache.Writer) {
			expectErr(t, "ReadFrom", errOf(w.ReadFrom(iotest.ErrReader(errSource))), errSource)
		},
		filecache.ErrTooLarge: func(w *filecache.Writer) {
			expectOK(t, errOf(w.Write(make([]byte, streamedSize))))
			expectErr(t, "the first byte too many", errOf(w.Write([]byte{0})), filecache.ErrTooLarge)
		},
	} {
		w := halfWritten(t, c, "k")
		expectValue(t, c, "k", "k")
		spoil(w)
		expectErr(t, "Commit", w.Commit(), want)
		expectValue(t, c, "k", "k")
		expectHeld(t, c, "k", "other")
		expectNoDrafts(t, c)
	}
}

func TestOptionsAfterTheValue(t *testing.T) {
	c := cachetest.Open(t)
	for _, size := range []int{10, 64 << 10} { // The second outgrows the room left for the header.
		meta := seededBytes("meta", size)
		w := halfWritten(t, c, "k")
		w.SetOptions(filecache.Meta(meta), filecache.ExpiresAt(farFuture))
		expectOK(t, errOf(w.Write([]byte("end"))))
		expectOK(t, w.Commit())
		for _, err := range []error{w.Commit(), errOf(w.Write(meta)), errOf(w.ReadFrom(bytes.NewReader(meta)))} {
			expectErr(t, "after Commit", err, filecache.ErrClosed)
		}
		expectOK(t, w.Close())
		expectValue(t, c, "k", string(seededBytes("half", streamedSize))+"end")
		if info := infoNow(t, c, "k"); !bytes.Equal(info.Meta, meta) || !info.Expires.Equal(farFuture) {
			t.Errorf("got %d bytes of metadata and expiry %v", len(info.Meta), info.Expires)
		}
		expectNoDrafts(t, c)
	}
}

func TestStreamSurvivesUpkeep(t *testing.T) {
	c := cachetest.Open(t)
	w := halfWritten(t, c, "k")
	for _, err := range everyChange(t, c, "k") {
		expectOK(t, err)
	}
	expectOK(t, c.Configure(t.Context(), filecache.WithDepth(1), filecache.WithUmask(0o022)))
	expectOK(t, w.Commit())
	expectValue(t, c, "k", string(seededBytes("half", streamedSize)))

	w = halfWritten(t, c, "late")
	expectOK(t, c.Configure(t.Context(), filecache.WithMaxSize(10)))
	expectErr(t, "Commit under a new limit", w.Commit(), filecache.ErrTooLarge)
	expectHeld(t, c)
}
