package entry

import (
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
)

// Proofs remembers some files whose values were found sound, and their checksums by
// block, so that many readers of one large value pay for one check of the whole. A
// file that has changed since has another change time, and is not vouched for.
type Proofs struct {
	mu    sync.Mutex
	slots map[uint8]proof
}

type proof struct {
	version uint64
	file    fsys.Info
	sums    *table
}

// find returns nil if there is no proof.
func (p *Proofs) find(version uint64, file fsys.Info) *table {
	if p == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if found := p.slots[uint8(version)]; found.version == version && found.file == file {
		return found.sums
	}
	return nil
}

// drop forgets a value that was found damaged, which a failing disk leaves no time of.
func (p *Proofs) drop(version uint64) { p.add(version, fsys.Info{}, nil) }

func (p *Proofs) add(version uint64, file fsys.Info, sums *table) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots == nil {
		p.slots = map[uint8]proof{}
	}
	p.slots[uint8(version)] = proof{version, file, sums} // Versions are random.
}
