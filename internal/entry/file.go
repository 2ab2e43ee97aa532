package entry

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
)

const (
	// firstRead takes in a small entry whole, so that it needs no other call.
	firstRead = 16 << 10
	// headerRead takes in nearly every header.
	headerRead = 1 << 10
	// ChunkSize is the unit of streaming: large enough that system calls do
	// not count, small enough to stay in the processor's cache for the checksum.
	ChunkSize = 256 << 10
)

var (
	heads  = sync.Pool{New: func() any { return new([firstRead]byte) }}
	chunks = sync.Pool{New: func() any { return new([ChunkSize]byte) }}
)

// BorrowChunk returns a buffer, to be given to ReturnChunk after use.
func BorrowChunk() *[ChunkSize]byte { return chunks.Get().(*[ChunkSize]byte) }

// ReturnChunk takes back what BorrowChunk lent.
func ReturnChunk(b *[ChunkSize]byte) { chunks.Put(b) }

// head is the start of an entry file.
type head struct {
	Header
	rest  []byte // what was read beyond the header
	whole bool   // whether that is all there is
}

func readHead(f fsys.File, buf []byte, likely Name, keep detail) (head, error) {
	n, err := f.ReadAt(buf, 0)
	if err != nil {
		return head{}, err
	}
	if need, err := headerLen(buf[:n]); err == nil && need > n && n == len(buf) {
		return readLongHead(f, need, likely, keep)
	}
	h, err := parse(buf[:n], likely, keep)
	if err != nil {
		return head{}, err
	}
	if likely.Key != "" && h.Name != likely {
		return head{}, damaged("it holds another key's entry")
	}
	return head{h, buf[h.Len:n], n < len(buf)}, nil
}

// readLongHead reads a header of a known length, and nothing beyond it.
func readLongHead(f fsys.File, length int, likely Name, keep detail) (head, error) {
	if length > ChunkSize {
		return readHead(f, make([]byte, length), likely, keep)
	}
	buf := BorrowChunk()
	defer ReturnChunk(buf)
	h, err := readHead(f, buf[:length], likely, keep)
	return head{Header: h.Header}, err
}

// check holds the file's length against the header, and a value that was read
// whole against its checksum. Only then is h.Size trusted.
func (h *head) check(f fsys.File) error {
	if h.Mode != 0 {
		if len(h.rest) > 0 || !h.whole && !endsAt(f, h.Len) {
			return damaged("something follows its header")
		}
		return ErrBare
	}
	size := int64(len(h.rest))
	if !h.whole {
		info, err := f.Stat()
		if err != nil {
			return err
		}
		size = info.Size - h.Len
	}
	if size != h.Size {
		return whyShort(f, h.Len+size, damaged("its value is %d bytes, not %d", size, h.Size))
	}
	if h.whole && Checksum(0, h.rest) != h.Sum {
		return errValueSum
	}
	return nil
}

func endsAt(f fsys.File, end int64) bool {
	n, _ := f.ReadAt(make([]byte, 1), end)
	return n == 0
}

func tooLargeForMemory(size int64) error {
	return fmt.Errorf("a value of %d bytes does not fit in memory here; stream it", size)
}

var (
	errValueSum = damaged("its value does not match its checksum")
	errCutShort = damaged("it was cut short while being read")
)

// ReadHeader returns a file's header, and looks no further. If want has a key,
// the entry must be that one.
func ReadHeader(f fsys.File, want Name) (Header, error) {
	buf := heads.Get().(*[firstRead]byte)
	defer heads.Put(buf)
	h, err := readHead(f, buf[:headerRead], want, withLabels)
	return h.Header, err
}

// Inspect returns the header of the entry want, and fails as OpenValue does. It passes
// over the checksums by block, and leaves f open.
func Inspect(f fsys.File, want Name) (Header, error) {
	buf := heads.Get().(*[firstRead]byte)
	defer heads.Put(buf)
	h, err := readHead(f, buf[:], want, withLabels)
	if err == nil {
		err = h.check(f)
	}
	return h.Header, err
}

// ErrUnwanted is what ReadAll returns for a value that accept turned down.
var ErrUnwanted = errors.New("entry not wanted")

// ReadAll returns the header and checked value of the entry want, unless
// accept turns the header down. A sound header is returned even with an error.
// For brief, see Parse.
func ReadAll(f fsys.File, want Name, brief bool, accept func(Header) bool) (Header, []byte, error) {
	buf := heads.Get().(*[firstRead]byte)
	defer heads.Put(buf)
	h, err := readHead(f, buf[:], want, detailFor(brief))
	if err != nil {
		return Header{}, nil, err
	}
	if !accept(h.Header) {
		return h.Header, nil, ErrUnwanted
	}
	if err := h.check(f); err != nil {
		return h.Header, nil, err
	}
	if h.whole {
		return h.Header, bytes.Clone(h.rest), nil
	}
	value, err := readWhole(f, h.Len, &h.Header, h.rest)
	return h.Header, value, err
}

// readWhole returns the checked value of h, which is in f from start on and begins with first.
func readWhole(f fsys.File, start int64, h *Header, first []byte) ([]byte, error) {
	if h.Size > math.MaxInt {
		return nil, tooLargeForMemory(h.Size)
	}
	value := make([]byte, h.Size)
	done := copy(value, first)
	sum := Checksum(0, value[:done])
	for done < len(value) {
		part := value[done:min(len(value), done+ChunkSize)]
		if err := readFull(f, part, start+int64(done)); err != nil {
			return nil, err
		}
		sum, done = Checksum(sum, part), done+len(part)
	}
	if sum != h.Sum {
		return nil, errValueSum
	}
	return value, nil
}

func readFull(f fsys.File, p []byte, off int64) error {
	n, err := f.ReadAt(p, off)
	if err == nil && n < len(p) {
		return whyShort(f, off+int64(n), errCutShort)
	}
	return err
}

// whyShort returns the error that a read met at end, or else damage. A read that
// gets some bytes keeps quiet about the error that stopped it, such as another
// NFS client's having removed the file.
func whyShort(f fsys.File, end int64, damage error) error {
	if _, err := f.ReadAt(make([]byte, 1), end); err != nil {
		return err
	}
	return damage
}

// Section is a run of a file's bytes, read without any check.
func Section(f fsys.File, off, size int64) io.Reader {
	return io.NewSectionReader(exactly{f}, off, size)
}

type exactly struct{ f fsys.File }

func (e exactly) ReadAt(p []byte, off int64) (int, error) {
	if err := readFull(e.f, p, off); err != nil {
		return 0, err
	}
	return len(p), nil
}

// EditedValue returns where the value starts in a file that was edited by
// hand: after what is left of its header, or at 0 if it has none. It fails
// with ErrDamaged if the file ends within a header.
func EditedValue(f fsys.File) (int64, error) {
	buf := make([]byte, maxHeader)
	n, err := f.ReadAt(buf, 0)
	if buf = buf[:n]; err != nil {
		return 0, err
	}
	if !HasMagic(buf) && (n == 0 || !bytes.HasPrefix([]byte(magic), buf)) {
		return 0, nil
	}
	start := int64(0)
	for line := range bytes.Lines(buf) {
		start += int64(len(line))
		if len(bytes.TrimSpace(line)) == 0 && line[len(line)-1] == '\n' {
			return start, nil
		}
	}
	return 0, damaged("it ends within its header")
}
