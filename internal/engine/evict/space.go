package evict

import (
	"errors"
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
var ErrMinFree = errors.New("even an empty cache would not leave min-free on its volume")

// space keeps min-free. What was evicted and has not come free, as the file system is
// slow or a snapshot keeps it, goes into journal.State.Unseen and is not evicted twice.
type space struct {
	free    int64 // at the last look
	sweptAt time.Time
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
	st := &tx.State
	if st.Unseen = min(st.Unseen, short); st.Unseen <= 0 || time.Since(time.Unix(0, st.UnseenAt)).Abs() > lagTime {
		st.Unseen, st.UnseenAt = 0, 0
	}
	if short -= st.Unseen; !p.measured {
		hopeless := short+rest > max(tx.State.Totals.Disk, 0)
		switch {
		case !p.Swept && (hopeless || short > 0 && time.Since(s.sweptAt) > sweepInterval):
			return 0, ErrSweepFirst
		case hopeless && tx.State.Has(journal.TotalsLost):
			return 0, ErrResyncFirst
		case hopeless:
			return 0, fmt.Errorf("%w (%d bytes), beside the writes under way; free some space or lower min-free: %w", ErrMinFree, tx.Conf.MinFree, syscall.ENOSPC)
		case p.Swept:
			s.sweptAt = time.Now()
		}
		p.measured, p.owed = true, short
	}
	return min(short, p.owed), nil
}

// credit notes that entries which took freed bytes have just been removed. Unless save
// is set, the journal may end in a frame that has still to be taken back.
func (s *space) credit(tx *txn.Tx, p *Plan, freed int64, save bool) {
	if !p.measured || freed == 0 {
		return
	}
	p.owed -= freed
	st := &tx.State
	if now, err := tx.Root.Free(); err != nil || now-s.free >= freed/2 {
		st.Unseen, st.UnseenAt = 0, 0
	} else if st.Unseen += freed; st.UnseenAt == 0 {
		st.UnseenAt = time.Now().UnixNano()
	}
	if save {
		_ = tx.Save() // At worst the next write evicts as much again.
	}
}
