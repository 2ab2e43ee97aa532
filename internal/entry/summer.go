package entry

import "hash/crc32"

const (
	// minBlock is the least that has a checksum of its own. Reading it costs a few
	// system calls' worth of time, and a value no larger needs only its whole sum.
	minBlock = 64 << 10
	// maxBlocks sums fit in maxHeader beside a header that is at all its limits.
	maxBlocks = 16 << 10
)

// Summer sums the value that is written to it, whole and by block, in one pass. Its
// blocks double in size whenever there would be more than maxBlocks, so its memory
// is bounded. The zero value is ready for use.
type Summer struct {
	size      int64
	closed    []uint32 // the sums of all blocks but the last
	last      uint32
	doublings uint8
}

func (s *Summer) blockSize() int64 { return minBlock << s.doublings }

func (s *Summer) inLast() int64 { return s.size - int64(len(s.closed))*s.blockSize() }

// Write never fails.
func (s *Summer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if s.inLast() == s.blockSize() {
			s.beginBlock()
		}
		n := min(int64(len(rest)), s.blockSize()-s.inLast())
		s.last, s.size, rest = Checksum(s.last, rest[:n]), s.size+n, rest[n:]
	}
	return len(p), nil
}

func (s *Summer) beginBlock() {
	if s.closed, s.last = append(s.closed, s.last), 0; len(s.closed) < maxBlocks {
		return
	}
	shift := shiftFor(s.blockSize())
	for i := range maxBlocks / 2 {
		s.closed[i] = shift.join(s.closed[2*i], s.closed[2*i+1])
	}
	s.closed, s.doublings = s.closed[:maxBlocks/2], s.doublings+1
}

// Sum returns the checksum of all that was written.
func (s *Summer) Sum() uint32 {
	if len(s.closed) == 0 {
		return s.last
	}
	sum, shift := uint32(0), shiftFor(s.blockSize())
	for _, block := range s.closed {
		sum = shift.join(sum, block)
	}
	return shiftFor(s.inLast()).join(sum, s.last)
}

// Describe gives h the size and the checksums of what was written.
func (s *Summer) Describe(h *Header) {
	if h.Size, h.Sum, h.Blocks = s.size, s.Sum(), nil; len(s.closed) > 0 {
		h.Blocks = s.table(0).encode()
	}
}

// table returns the sums of what was written, as a part of a value that begins at from.
func (s *Summer) table(from int64) *table {
	sums := append(append(make([]uint32, 0, len(s.closed)+1), s.closed...), s.last)
	return &table{span{from, from + s.size}, s.blockSize(), sums}
}

// shift is what a run of bytes multiplies the checksum before it by: x to the power of
// its count of bits, modulo the polynomial. As in a checksum, the top bit stands for 1.
type shift uint32

func shiftFor(bytes int64) shift {
	const one, oneByte = 1 << 31, 1 << (31 - 8)
	product, power := shift(one), shift(oneByte)
	for ; bytes > 0; bytes >>= 1 {
		if bytes&1 != 0 {
			product = shift(power.times(uint32(product)))
		}
		power = shift(power.times(uint32(power)))
	}
	return product
}

func (s shift) times(n uint32) (product uint32) {
	for bits := uint32(s); bits != 0; bits <<= 1 {
		product ^= n & -(bits >> 31)
		n = n>>1 ^ crc32.Castagnoli&-(n&1)
	}
	return product
}

// join returns the checksum of two runs in a row. s is the shift of the second.
func (s shift) join(first, second uint32) uint32 { return s.times(first) ^ second }
