package entry

import (
	"hash/crc32"
	"sync"
	"sync/atomic"
)

// plainBytes are summed without the processor's help. Its tables take as long to set up as
// twice that many do to sum, which is a twentieth of the life of a short command.
const plainBytes = 32 << 10

var summed atomic.Int64 // up to plainBytes and a little more

var plainTable = sync.OnceValue(func() *crc32.Table {
	var table crc32.Table
	for i := range table {
		n := uint32(i)
		for range 8 {
			n = n>>1 ^ crc32.Castagnoli&-(n&1)
		}
		table[i] = n
	}
	return &table
})

// Checksum continues the CRC-32C sum over p. A sum starts at zero.
func Checksum(sum uint32, p []byte) uint32 {
	if summed.Load() < plainBytes && summed.Add(int64(len(p))) < plainBytes {
		return crc32.Update(sum, plainTable(), p)
	}
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), p)
}
