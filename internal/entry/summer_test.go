package entry

import (
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func TestSumsDoNotDependOnThePieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 1, minBlock - 1, minBlock, minBlock + 1, 2 * minBlock, large} {
		_, value := fileOf(sample(), size)
		var s Summer
		for rest := value; len(rest) > 0; {
			n, _ := s.Write(rest[:min(len(rest), random.IntN(2*minBlock))])
			rest = rest[n:]
		}
		h := Header{Blocks: &Blocks{}}
		if s.Describe(&h); h.Size != int64(size) || h.Sum != crc32.Checksum(value, castagnoli) || (h.Blocks == nil) != (size <= minBlock) {
			t.Fatalf("%d bytes: %+v", size, h)
		}
		var want []uint32
		for block := range slices.Chunk(value, minBlock) {
			want = append(want, crc32.Checksum(block, castagnoli))
		}
		if size > minBlock && !slices.Equal(h.Blocks.decode(h.Size).sums, want) {
			t.Errorf("%d bytes have the sums %s, not %x", size, h.Blocks.text, want)
		}
	}
}

func TestBlocksGrowAndTheirLineDoesNot(t *testing.T) {
	_, piece := fileOf(sample(), 3*minBlock+1) // So that no two blocks are alike.
	at := func(off int64) byte { return piece[off%int64(len(piece))] }
	var s Summer
	var size int64
	var sum uint32
	const most = maxBlocks * minBlock
	for _, step := range []struct{ size, block int64 }{{most, minBlock}, {most + 1, 2 * minBlock}, {2*most + 5*minBlock, 4 * minBlock}} {
		for size < step.size {
			p := piece[size%int64(len(piece)):]
			p = p[:min(int64(len(p)), step.size-size)]
			_, _ = s.Write(p)
			size, sum = size+int64(len(p)), crc32.Update(sum, castagnoli, p)
		}
		h := largest()
		h.Sources = string(make([]byte, MaxName))
		plain := int64(len(h.Encode(nil, 0)))
		s.Describe(&h)
		sums := h.Blocks.decode(size)
		if h.Sum != sum || sums.blockSize != step.block {
			t.Fatalf("%d bytes: sum %x, not %x; blocks of %d", size, h.Sum, sum, sums.blockSize)
		}
		// A stream's room has slack, and is rounded up.
		if h.Encode(nil, 0); h.Len > plain+BlocksRoom(size) || plain+BlocksRoom(Never)+512+4096 > maxHeader {
			t.Errorf("%d bytes: the header grew from %d to %d", size, plain, h.Len)
		}
		for _, off := range []int64{0, most / 3, most - 1, size - 1} {
			block, _ := sums.block(off)
			data := make([]byte, block.size())
			for i := range data {
				data[i] = at(block.from + int64(i))
			}
			if err := sums.check(data, block.from); err != nil {
				t.Errorf("%d bytes: %v", size, err)
			}
		}
	}
}

func TestBlocksLineIsFrozen(t *testing.T) {
	var s Summer
	_, _ = s.Write(append(make([]byte, minBlock), "hello"...))
	h := Header{Name: Name{Key: "k"}}
	s.Describe(&h)
	if got, want := h.Encode(nil, 0), "\ncrc32c-blocks 65536 csDEpJpxu0w=\n\n"; string(got[len(got)-len(want):]) != want {
		t.Errorf("got:\n%s", got)
	}
}
