package evict

import (
	"fmt"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/journal"
)

const (
	// lagTime outlasts the half minute that btrfs may take to give blocks back.
	lagTime = time.Minute
	// sweepInterval spares a cache that lives at min-free a sweep for each write.
	sweepInterval = time.Second
)

// ErrMinFree refuses a write for which evicting would be in vain.
var ErrMinFree = fmt.Errorf("even an empty cache would not leave min-free on its volume; free some space or lower min-free: %w", syscall.ENOSPC)

// space keeps min-free.
type space struct {
	free int64 // at the last look
	// unseen is what has been evicted, since unseenAt, and has not shown as free: the
	// file system is slow to free it, or a snapshot keeps it. It is not evicted twice.
	unseen            int64
	unseenAt, sweptAt time.Time
}

// shortage returns what p has still to evict for size bytes that are about to be
// written, with rest to come.
func (s *space) shortage(tx *txn.Tx, p *Plan, size, rest int64) (short int64, err error) {
	if tx.Conf.MinFree == 0 {
		return 0, nil
	}
	if s.free, err = tx.Root.Free(); err != nil {
		return 0, err
	}
	short = min(tx.Conf.MinFree, 1<<61) - s.free + size
	if s.unseen = min(s.unseen, max(short, 0)); time.Since(s.unseenAt) > lagTime {
		s.unseen = 0
	}
	if short -= s.unseen; !p.measured {
		hopeless := short+rest > max(tx.State.Totals.Disk, 0)
		switch {
		case !p.Swept && (hopeless || short > 0 && time.Since(s.sweptAt) > sweepInterval):
			return 0, ErrSweepFirst
		case hopeless && tx.State.Has(journal.TotalsLost):
			return 0, ErrResyncFirst
		case hopeless:
			return 0, ErrMinFree
		case p.Swept:
			s.sweptAt = time.Now()
		}
		p.measured, p.owed = true, short
	}
	return min(short, p.owed), nil
}

// credit notes that entries which took freed bytes have just been removed.
func (s *space) credit(tx *txn.Tx, p *Plan, freed int64) {
	if !p.measured || freed == 0 {
		return
	}
	p.owed -= freed
	if now, err := tx.Root.Free(); err != nil || now-s.free >= freed/2 {
		s.unseen = 0
	} else if s.unseen += freed; s.unseen == freed {
		s.unseenAt = time.Now()
	}
}
