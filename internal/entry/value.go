package entry

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
)

// Value reads one entry's value. It is safe for concurrent use, but for Close.
//
// ReadAt reads whole blocks, checks them in memory, and gives out those very bytes.
// A value whose header has no checksums by block is checked whole first, which
// yields them.
type Value struct {
	Header
	// Proofs, if set, spares the check of a whole value that was checked lately.
	Proofs *Proofs

	file   fsys.File
	start  int64     // of the value in file
	stat   fsys.Info // of a bare value's file
	data   []byte    // the value, if it was read whole; then there is no file
	recent recent

	mu     sync.Mutex
	sums   *table   // of the whole value; nil until it is needed
	damage error    // why there will be no sums
	splits []*table // of the blocks too large to hold that were read last
}

// OpenValue reads the header of f, which must be the entry want if that has a
// key, and checks f's length. It takes f over, also when it fails. A sound
// header is returned even with an error, and has its Blocks.
func OpenValue(f fsys.File, want Name) (*Value, Header, error) {
	buf := heads.Get().(*[firstRead]byte)
	defer heads.Put(buf)
	h, err := readHead(f, buf[:], want, withBlocks)
	if err == nil {
		err = h.check(f)
	}
	if err == nil && !h.whole {
		return &Value{Header: h.Header, file: f, start: h.Len}, h.Header, nil
	}
	_ = f.Close()
	if err != nil {
		return nil, h.Header, err
	}
	return MemoryValue(h.Header, bytes.Clone(h.rest)), h.Header, nil
}

// MemoryValue returns a Value that reads data.
func MemoryValue(h Header, data []byte) *Value {
	h.Size = int64(len(data))
	return &Value{Header: h, data: data}
}

// WrittenValue returns a Value that reads what this process has just put in f,
// from start on. It takes f over.
func WrittenValue(h Header, f fsys.File, start int64) *Value {
	return &Value{Header: h, file: f, start: start}
}

// ReadAt implements io.ReaderAt. If it meets damage it counts no bytes, and leaves
// none in p that are unchecked.
func (v *Value) ReadAt(p []byte, off int64) (int, error) {
	if off >= v.Size {
		return 0, io.EOF
	}
	var atEnd error
	if int64(len(p)) > v.Size-off {
		p, atEnd = p[:v.Size-off], io.EOF
	}
	if v.file == nil {
		return copy(p, v.data[off:]), atEnd
	}
	for done := 0; done < len(p); {
		n, err := v.readSome(p[done:], off+int64(done))
		if err != nil {
			if errors.Is(err, ErrDamaged) {
				v.Proofs.drop(v.Version)
			}
			return 0, err
		}
		done += n
	}
	return len(p), atEnd
}

// readSome fills the start of p, which does not reach beyond the value.
func (v *Value) readSome(p []byte, off int64) (int, error) {
	if n := v.recent.read(p, off); n > 0 {
		return n, nil
	}
	t, err := v.tableAt(off)
	if err != nil {
		return 0, err
	}
	block, _ := t.block(off)
	if off == block.from && int64(len(p)) >= block.size() { // Whole blocks need no buffer.
		n := min(int64(len(p)), t.to-off, max(ChunkSize, t.blockSize))
		if off+n < t.to {
			n -= n % t.blockSize
		}
		return int(n), v.readBlocks(t, p[:n], off)
	}
	buf := v.recent.buffer(block)
	if err := v.readBlocks(t, buf, block.from); err != nil {
		return 0, err
	}
	n := copy(p, buf[off-block.from:])
	v.recent.keep(block.from, buf)
	return n, nil
}

// readBlocks fills p with checked blocks or, after an error, with zeros.
func (v *Value) readBlocks(t *table, p []byte, off int64) error {
	err := readFull(v.file, p, v.start+off)
	if err == nil {
		err = t.check(p, off)
	}
	if err != nil {
		clear(p)
	}
	return err
}

// ReadAll returns the whole value, checked.
func (v *Value) ReadAll() ([]byte, error) {
	if v.file == nil {
		return bytes.Clone(v.data), nil
	}
	return readWhole(v.file, v.start, &v.Header, nil)
}

// Close releases the file. It is called once.
func (v *Value) Close() error {
	if v.file == nil {
		return nil
	}
	v.recent.release()
	return v.file.Close()
}
