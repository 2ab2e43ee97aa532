package entry

import (
	"sync"

	"github.com/fcache/fcache/internal/system/fsys"
)

// Proofs remembers some files whose values were found sound, so that many
// range reads of one large value pay for one check. A file that has changed
// since has another change time, and is not vouched for.
type Proofs struct {
	mu    sync.Mutex
	slots map[uint8]proof
}

type proof struct {
	version uint64
	file    fsys.Info
}

func (p *Proofs) has(version uint64, file fsys.Info) bool {
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.slots[uint8(version)] == proof{version, file}
}

func (p *Proofs) add(version uint64, file fsys.Info) {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots == nil {
		p.slots = map[uint8]proof{}
	}
	p.slots[uint8(version)] = proof{version, file} // Versions are random.
}
