package entry

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/fcache/fcache/internal/system/fsys"
)

const large = 3*ChunkSize + 5

func open(t *testing.T, f *memFile, proofs *Proofs) *Value {
	t.Helper()
	v, _, err := OpenValue(f, Name{})
	if err != nil {
		t.Fatal(err)
	}
	v.Proofs, f.read = proofs, 0
	return v
}

func withoutBlocks(h *Header, _ []byte) { h.Blocks = nil }

// flip changes the byte at off in a value of size bytes.
func (f *memFile) flip(size, off int) { f.data[len(f.data)-size+off] ^= 1 }

// readRange fails the test unless the range is either read right or refused as damaged.
func readRange(t *testing.T, v *Value, want []byte, off, length int) (ok bool) {
	t.Helper()
	p := make([]byte, length)
	n, err := v.ReadAt(p, int64(off))
	if errors.Is(err, ErrDamaged) && n == 0 {
		for i, c := range p {
			if c != 0 && c != want[off+i] {
				t.Errorf("a failed read left a wrong byte from %d", off+i)
				break
			}
		}
		return false
	}
	if end := min(off+length, len(want)); !bytes.Equal(p[:n], want[off:end]) || (err != nil) != (n < length) {
		t.Errorf("%d bytes at %d: got %d, %v", length, off, n, err)
	}
	return true
}

func TestStreamIsReadOnceInPiecesOfAnySize(t *testing.T) {
	f, want := fileOf(sample(), large)
	for _, piece := range []int{100, minBlock - 1, minBlock, minBlock + 1, ChunkSize + 1, large + 1} {
		v := open(t, f, nil)
		for off := 0; off < large; off += piece {
			readRange(t, v, want, off, piece)
		}
		if f.read != large || len(v.recent.blocks) > 3 {
			t.Errorf("pieces of %d read %d bytes, and hold %d blocks", piece, f.read, len(v.recent.blocks))
		}
		if n, err := v.ReadAt(make([]byte, 1), large); n != 0 || !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %d, %v", n, err)
		}
	}
}

func TestStreamsSideBySideAreReadOnce(t *testing.T) {
	const streams, each, piece = 6, 3 * minBlock, 1 << 10
	f, want := fileOf(sample(), streams*each)
	v := open(t, f, nil)
	for at := 0; at < each; at += piece {
		var wg sync.WaitGroup
		for i := range streams {
			wg.Go(func() { readRange(t, v, want, i*each+at, piece) })
		}
		wg.Wait()
	}
	if f.read != len(want) {
		t.Errorf("read %d bytes of %d", f.read, len(want))
	}
}

func TestOnlyTheDamagedBlockIsRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	f, want := fileOf(sample(), large)
	for _, at := range []int{0, minBlock - 1, minBlock, ChunkSize - 1, ChunkSize, large - 6, large - 5, large - 1} {
		f.flip(large, at)
		v := open(t, f, nil)
		for i := range 100 {
			off, length := random.IntN(large), 1+random.IntN(1<<random.IntN(20))
			if i%4 == 0 {
				off = max(at-random.IntN(3), 0)
			}
			touches := off/minBlock <= at/minBlock && at/minBlock <= (off+length-1)/minBlock
			if readRange(t, v, want, off, length) == touches {
				t.Fatalf("damage at %d, %d bytes at %d: refused is not %v", at, length, off, touches)
			}
			if i == 50 && !errors.Is(v.Verify(), ErrDamaged) {
				t.Errorf("Verify missed damage at %d", at)
			}
		}
		f.flip(large, at)
	}
}

func TestValueWithNoUsableBlocksIsCheckedWholeFirst(t *testing.T) {
	for _, line := range []string{"", "65536 AAAA", "65536 !", "0 AAAAAA==", "x"} {
		f, want := editedFileOf(sample(), large, func(h *Header, _ []byte) {
			if h.Blocks = nil; line != "" {
				h.Blocks = &Blocks{[]byte(line)}
			}
		})
		if !readRange(t, open(t, f, nil), want, 5, 10) || f.read != large+minBlock {
			t.Errorf("%q: read %d bytes", line, f.read)
		}
		f.flip(large, large-1)
		v := open(t, f, nil)
		if readRange(t, v, want, 0, 1) || readRange(t, v, want, 0, ChunkSize) || f.read != large {
			t.Errorf("%q: damage was missed, or looked for twice: read %d bytes", line, f.read)
		}
	}
}

func TestChangeAfterACheckIsNotHandedOut(t *testing.T) {
	for _, edit := range []func(*Header, []byte){func(*Header, []byte) {}, withoutBlocks} {
		f, want := editedFileOf(sample(), large, edit)
		var proofs Proofs
		v := open(t, f, &proofs)
		if v.Verify() != nil || !readRange(t, v, want, 0, 1) {
			t.Fatal("it is not sound")
		}
		f.flip(large, 1) // With no new change time, as on a failing disk.
		f.flip(large, ChunkSize)
		if !readRange(t, v, want, 1, 1) || readRange(t, v, want, ChunkSize, 1) {
			t.Error("the block in memory was refused, or the one on disk was not")
		}
		if err := open(t, f, &proofs).Verify(); !errors.Is(err, ErrDamaged) {
			t.Errorf("the proof outlived the damage: %v", err)
		}
	}
}

func TestBlockTooLargeToHoldIsSplit(t *testing.T) {
	const block, size = 2 * maxHeldBlock, 2*maxHeldBlock + large
	f, want := editedFileOf(sample(), size, func(h *Header, value []byte) {
		h.Blocks = (&table{blockSize: block, sums: []uint32{Checksum(0, value[:block]), Checksum(0, value[block:])}}).encode()
	})
	v := open(t, f, nil)
	if !readRange(t, v, want, block-1, 2) || !readRange(t, v, want, 0, 1) || f.read != size+3*minBlock {
		t.Errorf("read %d bytes", f.read)
	}
	if !readRange(t, v, want, 0, size) || slices.ContainsFunc(v.recent.blocks, func(b heldBlock) bool { return cap(b.data) > minBlock }) {
		t.Error("the whole was refused, or a large block is held")
	}
	f.flip(size, size-1)
	if v = open(t, f, nil); readRange(t, v, want, block, 1) || !readRange(t, v, want, block-1, 1) {
		t.Error("the wrong block was refused")
	}
}

func TestWholeCheckHoldsBothKindsOfSum(t *testing.T) {
	for _, edit := range []func(*Header, []byte){
		func(h *Header, _ []byte) { h.Sum++ },
		func(h *Header, _ []byte) {
			sums := h.Blocks.decode(h.Size)
			sums.sums[1]++
			h.Blocks = sums.encode()
		},
	} {
		f, _ := editedFileOf(sample(), large, edit)
		v := open(t, f, nil)
		if _, err := v.CopyTo(io.Discard); !errors.Is(err, ErrDamaged) || f.read != large || !errors.Is(v.Verify(), ErrDamaged) {
			t.Errorf("CopyTo gave %v after %d bytes, and Verify %v", err, f.read, v.Verify())
		}
	}
}

func TestFileCutWhileRead(t *testing.T) {
	f, want := fileOf(sample(), large)
	v := open(t, f, nil)
	f.data = f.data[:ChunkSize*2]
	if _, err := v.CopyTo(io.Discard); !errors.Is(err, ErrDamaged) || readRange(t, v, want, 0, large) || !readRange(t, v, want, 0, 1) {
		t.Errorf("CopyTo gave %v", err)
	}
}

func TestProofsSpareOnlyAnUnchangedFile(t *testing.T) {
	f, want := editedFileOf(sample(), large, withoutBlocks)
	var proofs Proofs
	v := open(t, f, &proofs)
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() { readRange(t, v, want, i*minBlock, 10) })
	}
	if wg.Wait(); f.read != large+8*minBlock {
		t.Errorf("eight ranges read %d bytes", f.read)
	}
	if v = open(t, f, &proofs); !readRange(t, v, want, 0, 1) || v.Verify() != nil || f.read != minBlock {
		t.Errorf("a second reader read %d bytes", f.read)
	}
	f.data[large]++
	f.changed++
	if err := open(t, f, &proofs).Verify(); !errors.Is(err, ErrDamaged) {
		t.Errorf("after a change: %v", err)
	}
}

func TestOnlyOpenValueTakesTheBlocks(t *testing.T) {
	f, _ := fileOf(sample(), large)
	for _, read := range []func(fsys.File, Name) (Header, error){ReadHeader, Inspect} {
		if h, err := read(f, Name{}); err != nil || h.Blocks != nil {
			t.Errorf("got %v, %v", h.Blocks, err)
		}
	}
	if v := open(t, f, nil); v.Blocks == nil || v.sums != nil {
		t.Errorf("OpenValue has %v, decoded as %v", v.Blocks, v.sums)
	}
}
