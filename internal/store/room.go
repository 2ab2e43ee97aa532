package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// minFreed is the least that is evicted when the disk is full, as the
	// journal and the directories need blocks too.
	minFreed = 32 << 10
	// blindAllowance may be evicted for one write when the cache's size is not known.
	blindAllowance = 1 << 20
)

// withRoom runs f, which writes size bytes, and again after evicting for as
// long as the disk is full and the cache can spare the room. It adds what went
// to spent, and leaves the entry spare alone. The write lock must not be held.
func (s *Store) withRoom(size int64, spent *int64, spare entry.ID, f func() error) error {
	err := f()
	if fsys.Full(err) && s.sweepTemporaries() {
		err = f()
	}
	for size = max(size, minFreed); fsys.Full(err); size *= 2 {
		freed := s.freeSpace(size, *spent, spare)
		if *spent += freed; freed == 0 {
			return fmt.Errorf("the disk that holds %s is full; free some space, or set max-size or min-free: %w", s.Root(), err)
		}
		err = f()
	}
	return err
}

// withUpkeepRoom is withRoom for the cache's own files.
func (s *Store) withUpkeepRoom(size int64, f func() error) error {
	return s.withRoom(size, new(int64), entry.ID{}, f)
}

// freeSpace evicts entries that take size bytes of a full disk, and reports how
// much went. Something else may be filling the disk, or the value may never
// fit, so one write, which has had spent evicted already, gets half the cache
// at the most.
func (s *Store) freeSpace(size, spent int64, spare entry.ID) (freed int64) {
	err := errAgain
	for errors.Is(err, errAgain) {
		err = s.Write(context.Background(), func(tx *Tx) error {
			allowance := (tx.State.Totals.Disk + spent + freed) / 2
			if tx.State.Has(journal.TotalsLost) {
				allowance = max(allowance, blindAllowance)
			}
			if spent+size > allowance {
				return nil
			}
			went, err := tx.evict(journal.Totals{Disk: size - freed}, spare)
			freed += went.Disk
			return err
		})
	}
	if errors.Is(err, errResyncFirst) || errors.Is(err, errNoVictims) || errors.Is(err, query.ErrDamaged) {
		// The index cannot name victims, and mending it takes room too.
		err = walkEntries(s.fs, tree.Data, -1, func(id entry.ID) error {
			if freed >= size {
				return errFound
			} else if id == spare {
				return nil
			}
			return s.Write(context.Background(), func(tx *Tx) error {
				went, err := tx.evictEntry(id)
				freed += went.Disk
				return err
			})
		})
	}
	s.Log.Debug("the disk is full", "evicted_bytes", freed, "error", err)
	return freed
}

// evictEntry evicts an entry, if it is there and sound.
func (tx *Tx) evictEntry(id entry.ID) (journal.Totals, error) {
	old, err := tx.occupant(id)
	if err != nil || old.header == nil {
		return journal.Totals{}, err
	}
	tx.State.Counters.Evictions++
	return old.room, tx.Apply([]Change{{ID: id, Old: old.room}})
}
