package entry

import (
	"slices"
	"sync"
)

const (
	// maxRecent blocks let as many goroutines each go through a value in small reads.
	maxRecent = 16
	// maxRecentBytes has room for two of the largest blocks that are held.
	maxRecentBytes = 2 * maxHeldBlock
)

var blockBuffers = sync.Pool{New: func() any { return new([minBlock]byte) }}

// recent keeps the checked blocks that a value was last read from in part, so that
// small reads do not cost a block each. It is safe for concurrent use.
type recent struct {
	mu     sync.Mutex
	blocks []heldBlock // the oldest first
}

type heldBlock struct {
	from int64
	data []byte
}

// read copies from off to the end of its block, and returns 0 if that is not kept.
func (r *recent) read(p []byte, off int64) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range slices.Backward(r.blocks) {
		if at := off - b.from; 0 <= at && at < int64(len(b.data)) {
			return copy(p, b.data[at:])
		}
	}
	return 0
}

// buffer returns memory for a block. It takes that of the block two before, if it
// can, so that one who reads in order holds only two.
func (r *recent) buffer(block span) []byte {
	size := block.size()
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, b := range r.blocks {
		if b.from == block.from-2*size && int64(cap(b.data)) >= size {
			r.blocks = slices.Delete(r.blocks, i, i+1)
			return b.data[:size]
		}
	}
	if size <= minBlock {
		return blockBuffers.Get().(*[minBlock]byte)[:size]
	}
	return make([]byte, size)
}

// keep takes over a buffer that holds a checked block.
func (r *recent) keep(from int64, data []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.blocks = append(r.blocks, heldBlock{from, data})
	r.trim(min(maxRecent, maxRecentBytes/cap(data)))
}

// release lets go of every block.
func (r *recent) release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.trim(0)
}

func (r *recent) trim(count int) {
	excess := max(len(r.blocks)-count, 0)
	for _, b := range r.blocks[:excess] {
		if cap(b.data) == minBlock {
			blockBuffers.Put((*[minBlock]byte)(b.data[:minBlock]))
		}
	}
	r.blocks = slices.Delete(r.blocks, 0, excess)
}
