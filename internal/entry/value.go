package entry

import (
	"bytes"
	"io"
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
)

// Value streams one entry's value and checks it on the way. It is safe for
// concurrent use, but for Close.
//
// Reads that go through the value in order are summed as they pass, and the
// last of them fails, delivering nothing, if the sum is wrong. Any other read
// has the whole value checked first.
type Value struct {
	Header
	// Proofs, if set, spares the check of a whole value that was checked lately.
	Proofs *Proofs

	file fsys.File
	stat fsys.Info // of a bare value's file
	data []byte    // the value, if it was read whole; then there is no file

	mu     sync.Mutex
	summed int64 // how much of the value sum covers
	sum    uint32
	sound  bool
	err    error
}

// OpenValue reads the header of f, which must be the entry want if that has a
// key, and checks f's length. It takes f over, also when it fails. A sound
// header is returned even with an error.
func OpenValue(f fsys.File, want Name) (*Value, Header, error) {
	buf := heads.Get().(*[firstRead]byte)
	defer heads.Put(buf)
	h, err := readHead(f, buf[:], want, false)
	if err == nil {
		err = h.check(f)
	}
	if err == nil && !h.whole {
		return &Value{Header: h.Header, file: f}, h.Header, nil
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
	return &Value{Header: h, data: data, sound: true}
}

// WrittenValue returns a Value that reads what this process has just put in f,
// from h.Len on. It takes f over.
func WrittenValue(h Header, f fsys.File) *Value { return &Value{Header: h, file: f, sound: true} }

// start returns where the value starts in its file.
func (v *Value) start() int64 {
	if v.Mode != 0 {
		return 0
	}
	return v.Len
}

// ReadAt implements io.ReaderAt. Set streaming if the caller goes on to read
// the rest in order, and so will hear of damage that shows only at the end.
func (v *Value) ReadAt(p []byte, off int64, streaming bool) (int, error) {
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
	done, err := v.readUnproven(p, off, streaming)
	if err == nil && !done {
		err = readFull(v.file, p, v.start()+off)
	}
	if err != nil {
		return 0, err
	}
	return len(p), atEnd
}

// readUnproven does a read that continues the running sum. For any other, it
// makes sure that the value is sound and leaves the reading to its caller.
func (v *Value) readUnproven(p []byte, off int64, streaming bool) (done bool, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.sound || v.err != nil {
		return false, v.err
	}
	if streaming && off == 0 {
		v.summed, v.sum = 0, 0
	}
	if streaming && off == v.summed {
		return true, v.advance(p)
	}
	return false, v.verify()
}

// advance reads the next part of the value into p.
func (v *Value) advance(p []byte) error {
	if v.err = readFull(v.file, p, v.start()+v.summed); v.err != nil {
		return v.err
	}
	v.sum, v.summed = Checksum(v.sum, p), v.summed+int64(len(p))
	if v.summed == v.Size {
		if v.sound = v.sum == v.Sum; !v.sound {
			v.err = errValueSum
		}
	}
	return v.err
}

// Verify checks the whole value.
func (v *Value) Verify() error {
	_, err := v.readUnproven(nil, 0, false)
	return err
}

func (v *Value) verify() error {
	info, err := v.file.Stat()
	if err != nil {
		return err
	}
	if v.sound = v.Proofs.has(v.Version, info); v.sound {
		return nil
	}
	buf := BorrowChunk()
	defer ReturnChunk(buf)
	for !v.sound {
		if err := v.advance(buf[:min(ChunkSize, v.Size-v.summed)]); err != nil {
			return err
		}
	}
	v.Proofs.add(v.Version, info)
	return nil
}

// CopyTo writes the whole value to w.
func (v *Value) CopyTo(w io.Writer) (int64, error) {
	return Copy(w, io.NewSectionReader(inOrder{v}, 0, v.Size), v.Size)
}

// inOrder is for one who reads a Value from its start to its end.
type inOrder struct{ v *Value }

func (o inOrder) ReadAt(p []byte, off int64) (int, error) { return o.v.ReadAt(p, off, true) }

// Close releases the file. It is called once.
func (v *Value) Close() error {
	if v.file == nil {
		return nil
	}
	return v.file.Close()
}
