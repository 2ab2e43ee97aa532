package entry

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"strconv"
)

// blocksLine names the header's line for the checksums by block.
const blocksLine = "crc32c-blocks"

// Blocks is a value's checksums by block, as its header has them. They are decoded
// only when a part of the value is read.
type Blocks struct{ text []byte }

// BlocksRoom returns the most that the checksums by block add to the header of a
// value of up to size bytes.
func BlocksRoom(size int64) int64 {
	const frame = len("\n" + blocksLine + " 9223372036854775807 ")
	count := int(min(size/minBlock+1, maxBlocks))
	return int64(frame + base64.StdEncoding.EncodedLen(count*crc32.Size))
}

// span is a part of a value.
type span struct{ from, to int64 }

func (s span) size() int64 { return s.to - s.from }

// table has the checksum of each block in a span. Only the last block may be short.
// It does not change once it is made.
type table struct {
	span
	blockSize int64
	sums      []uint32
}

// block returns the block that the value's byte at off is in, and its checksum.
func (t *table) block(off int64) (span, uint32) {
	i := (off - t.from) / t.blockSize
	from := t.from + i*t.blockSize
	return span{from, from + min(t.blockSize, t.to-from)}, t.sums[i]
}

// check holds data, which is whole blocks from off on, against their checksums.
func (t *table) check(data []byte, off int64) error {
	for len(data) > 0 {
		block, sum := t.block(off)
		if Checksum(0, data[:block.size()]) != sum {
			return blockDamaged(block)
		}
		data, off = data[block.size():], block.to
	}
	return nil
}

func blockDamaged(block span) error {
	return damaged("bytes %d to %d of its value do not match their checksum", block.from, block.to-1)
}

func (t *table) encode() *Blocks {
	sums := make([]byte, 0, len(t.sums)*crc32.Size)
	for _, sum := range t.sums {
		sums = binary.BigEndian.AppendUint32(sums, sum)
	}
	text := append(strconv.AppendInt(nil, t.blockSize, 10), ' ')
	return &Blocks{base64.StdEncoding.AppendEncode(text, sums)}
}

// decode returns the table for a value of size bytes. It returns nil if b is nil or
// makes no sense, which leaves the checksum of the whole to go by.
func (b *Blocks) decode(size int64) *table {
	if b == nil {
		return nil
	}
	var f fields
	number, text, _ := bytes.Cut(b.text, []byte{' '})
	blockSize := f.decimal(number)
	sums, err := base64.StdEncoding.AppendDecode(nil, text)
	if f.bad || err != nil || blockSize < minBlock || int64(len(sums)) != ((size-1)/blockSize+1)*crc32.Size {
		return nil
	}
	t := &table{span{0, size}, blockSize, make([]uint32, len(sums)/crc32.Size)}
	for i := range t.sums {
		t.sums[i] = binary.BigEndian.Uint32(sums[i*crc32.Size:])
	}
	return t
}
