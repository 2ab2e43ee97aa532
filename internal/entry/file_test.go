package entry

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/fcache/fcache/internal/system/fsys"
)

// memFile is a file that counts what is done with it.
type memFile struct {
	fsys.File
	mu           sync.Mutex
	data         []byte
	changed      int64
	read, closes int
}

func (f *memFile) ReadAt(p []byte, off int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n := copy(p, f.data[min(off, int64(len(f.data))):])
	f.read += n
	return n, nil
}

func (f *memFile) Stat() (fsys.Info, error) {
	return fsys.Info{Size: int64(len(f.data)), ChangeTime: f.changed}, nil
}

func (f *memFile) Close() error { f.closes++; return nil }

// fileOf returns an entry's file with size random bytes, and those.
func fileOf(h Header, size int) (*memFile, []byte) {
	return editedFileOf(h, size, func(*Header, []byte) {})
}

// editedFileOf is fileOf with a change to the header.
func editedFileOf(h Header, size int, edit func(h *Header, value []byte)) (*memFile, []byte) {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	var s Summer
	_, _ = s.Write(value)
	s.Describe(&h)
	edit(&h, value)
	return &memFile{data: append(h.Encode(nil, 0), value...)}, value
}

func acceptAll(Header) bool { return true }

// readers are the ways to a whole value.
var readers = map[string]func(fsys.File, Name) ([]byte, error){
	"ReadAll": func(f fsys.File, name Name) ([]byte, error) {
		_, value, err := ReadAll(f, name, false, acceptAll)
		return value, err
	},
	"OpenValue": func(f fsys.File, name Name) ([]byte, error) {
		v, _, err := OpenValue(f, name)
		if err != nil {
			return nil, err
		}
		defer v.Close()
		return io.ReadAll(io.NewSectionReader(v, 0, v.Size))
	},
}

func TestSizesAroundEachBuffer(t *testing.T) {
	fits := firstRead - len(framed(sampleLines)) - len("0000")
	sizes := [][]int{{0, 1, fits - 1, fits, fits + 1, ChunkSize, ChunkSize + fits, 2*ChunkSize + 1}, {0, 1}}
	for i, h := range []Header{sample(), largest()} {
		for _, size := range sizes[i] {
			good, want := fileOf(h, size)
			last := len(good.data) - 1
			flipped := bytes.Clone(good.data)
			flipped[last] ^= 1
			for how, read := range readers {
				if got, err := read(good, h.Name); err != nil || !bytes.Equal(got, want) {
					t.Errorf("%s of %d bytes: %d, %v", how, size, len(got), err)
				}
				if _, err := read(good, Name{Key: "another"}); !errors.Is(err, ErrDamaged) {
					t.Errorf("%s of %d bytes under another key: %v", how, size, err)
				}
				for damage, data := range map[string][]byte{"cut": good.data[:last], "grown": append(slices.Clip(good.data), 0), "changed": flipped, "emptied": nil} {
					if got, err := read(&memFile{data: data}, h.Name); !errors.Is(err, ErrDamaged) || size > 0 && len(got) >= size {
						t.Errorf("%s of %d bytes, %s: %d, %v", how, size, damage, len(got), err)
					}
				}
			}
			if got, err := ReadHeader(good, h.Name); err != nil || got.Size != int64(size) || !bytes.Equal(got.Meta, h.Meta) {
				t.Errorf("ReadHeader before %d bytes: %v", size, err)
			}
		}
	}
}

func TestNoLengthIsTrustedForAnAllocation(t *testing.T) {
	liar := sample()
	liar.Size = 1 << 40
	padding := make([]byte, 2*firstRead)
	for _, data := range [][]byte{
		liar.Encode(nil, 0),
		append(liar.Encode(nil, 0), padding...),
		append([]byte(magic+"ffffffff 00000000\n"), padding...),
		append([]byte(magic+"00060000 00000000\n"), padding...),
		append([]byte(magic+"00000000 00000000\n"), padding...),
	} {
		for how, read := range readers {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			f := &memFile{data: data}
			_, err := read(f, liar.Name)
			runtime.ReadMemStats(&after)
			if took := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrDamaged) || took > 2*maxHeader {
				t.Errorf("%s of %.33q: %v, after allocating %d bytes", how, data, err, took)
			}
			if how == "OpenValue" && f.closes != 1 {
				t.Errorf("%.33q was closed %d times", data, f.closes)
			}
		}
	}
}

func TestUnwantedValueIsNotRead(t *testing.T) {
	f, _ := fileOf(sample(), ChunkSize)
	h, _, err := ReadAll(f, sample().Name, true, func(Header) bool { return false })
	if !errors.Is(err, ErrUnwanted) || h.Version != sample().Version || f.read > firstRead {
		t.Errorf("got %+v, %v, after reading %d bytes", h, err, f.read)
	}
}

type shortWriter struct{}

func (shortWriter) Write(p []byte) (int, error) { return len(p) / 2, nil }

func TestCopyToReportsAShortWrite(t *testing.T) {
	if n, err := MemoryValue(sample(), []byte("abcd")).CopyTo(shortWriter{}); n != 2 || !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %d, %v", n, err)
	}
}

func TestEditedValue(t *testing.T) {
	for data, want := range map[string]int{
		"": 0, "plain\n\ntext": 0, magic + "x\nkey k\n\nvalue\n\n": len(magic) + 9, magic + "x\r\n \r\nvalue": len(magic) + 6,
		magic[:5]: -1, magic + "x\nkey k\n": -1,
	} {
		start, err := EditedValue(&memFile{data: []byte(data)})
		if want < 0 && !errors.Is(err, ErrDamaged) || want >= 0 && (err != nil || start != int64(want)) {
			t.Errorf("%q: %d, %v; want %d", data, start, err, want)
		}
	}
}
