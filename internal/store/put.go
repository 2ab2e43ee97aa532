package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// DefaultExpiry in a header's Expires stands for the cache's default lifetime.
const DefaultExpiry = -1

// Condition says, under the write lock, whether a write may replace old, which
// is nil if there is no entry with a sound header. It returns ErrConflict if not.
type Condition func(tx *Tx, old *entry.Header) error

func conflictUnless(met bool) error {
	if met {
		return nil
	}
	return ErrConflict
}

// IfVersion holds if a read would find version v or, for 0, would miss.
func IfVersion(v uint64) Condition {
	return func(tx *Tx, old *entry.Header) error {
		if old == nil || old.Expired(time.Now().UnixNano()) {
			return conflictUnless(v == 0)
		}
		if v != 0 {
			return conflictUnless(v == old.Version)
		}
		value, _, err := tx.s.OpenValue(old.ID(), old.Name)
		if err == nil {
			_ = value.Close()
			return ErrConflict
		}
		if errors.Is(err, ErrNotFound) {
			return nil
		}
		return err
	}
}

// IfStill holds if the entry is as a read saw it. A header without a version
// stands for none.
func IfStill(seen entry.Header) Condition {
	return func(_ *Tx, old *entry.Header) error {
		return conflictUnless(old == nil && seen.Version == 0 || old != nil && old.Same(&seen))
	}
}

// Put stores a value.
func (s *Store) Put(h *entry.Header, value []byte, cond Condition) error {
	return s.put(h, value, cond, false)
}

func (s *Store) put(h *entry.Header, value []byte, cond Condition, loaded bool) error {
	// With the value at hand, a write whose file was removed under it can start over.
	return s.restoring(byCaller, func() error {
		d := Draft{loaded: loaded, held: value, size: int64(len(value))}
		if err := d.init(s, h.Name); err != nil {
			return err
		}
		d.sum = entry.Checksum(0, value)
		defer d.Discard()
		if err := d.Finish(h); err != nil {
			return err
		}
		err := d.Install(cond)
		// But for a lease, a lock is lost only with its file. A condition cannot
		// be tried again, as the write itself may have changed the answer.
		lockRemoved := errors.Is(err, lockmode.ErrLost) && d.conf.Lock != lockmode.NFS
		if cond == nil && (lockRemoved || errors.Is(err, journal.ErrDamaged)) {
			return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
		}
		return err
	})
}

// install puts a finished draft in its place, and evicts what that takes.
func (tx *Tx) install(d *Draft, cond Condition) error {
	old, err := tx.occupant(d.id)
	if err == nil && cond != nil {
		err = cond(tx, old.header)
	}
	if err == nil {
		err = d.follow(tx.conf)
	}
	if err != nil {
		return err
	}
	need, err := tx.need(journal.TotalsOf(&d.record.Header), old.room)
	if err != nil {
		return err
	}
	changes, more, err := tx.pick(need, d.id)
	if err == nil && !more {
		if !d.loaded {
			err = tx.voidLoad(d.id)
		}
		tx.pin(d, changes)
		// Renaming over a file makes ext4 and btrfs start to write the new one out,
		// and frees the old one's blocks, all under the lock. A swap does neither.
		// An NFS client would go on reading the old file under its new name.
		swap := old.exists && tx.conf.Lock != lockmode.NFS
		changes = append(changes, Change{ID: d.id, Old: old.room, Record: &d.record, From: d.temp, Swap: swap})
		if tx.changes = changes; !d.retimed {
			tx.State.Counters.Writes++
		}
	}
	if err == nil {
		err = tx.Apply(changes)
	}
	if err != nil {
		return err
	}
	if more {
		return errAgain
	}
	if !changes[len(changes)-1].Swap {
		d.temp = ""
	}
	return nil
}

// pin opens a write's few victims, for the draft to close once the lock is
// released. Freeing a file's blocks can take ten times as long as the rest of
// the write, and happens at its last close.
func (tx *Tx) pin(d *Draft, victims []Change) {
	if len(victims) > sweepPerWrite || tx.conf.Lock != lockmode.Local || tx.conf.MinFree > 0 || d.evicted > 0 {
		return
	}
	for i := range victims {
		if f, err := tx.conf.dir.Open(tx.conf.path(victims[i].ID), fsys.Read); err == nil {
			d.pinned = append(d.pinned, f)
		}
	}
}

// Delete removes an entry, if it is there.
func (s *Store) Delete(name entry.Name) error { return s.remove(name.ID()) }

func (s *Store) remove(id entry.ID) error {
	err := s.persist(context.Background(), func(tx *Tx) error {
		old, err := tx.occupant(id)
		if err == nil {
			err = tx.voidLoad(id)
		}
		if err != nil || !old.exists {
			return err
		}
		return tx.Apply([]Change{{ID: id, Old: old.room}})
	})
	if err != nil {
		return err
	}
	return s.syncEntries(id)
}

// SetExpiry stores a copy of a live entry with another expiry, as an entry's
// file is never changed in place.
func (s *Store) SetExpiry(name entry.Name, expires int64) error {
	err := ErrConflict
	for errors.Is(err, ErrConflict) {
		err = s.copyWithExpiry(name, expires)
	}
	return err
}

func (s *Store) copyWithExpiry(name entry.Name, expires int64) error {
	d, err := s.NewDraft(name)
	if err != nil {
		return err
	}
	defer d.Discard()
	value, old, err := s.OpenValue(d.id, name)
	if err != nil {
		return err
	}
	defer value.Close()
	if old.Expired(time.Now().UnixNano()) {
		return ErrExpired
	}
	h := old
	h.Expires, d.retimed = expires, true
	d.Expect(&h)
	if _, err := value.CopyTo(d, 0); errors.Is(err, entry.ErrDamaged) {
		return s.ReadError(d.id, err)
	} else if err != nil {
		return err
	}
	if err := d.Finish(&h); err != nil {
		return err
	}
	return d.Install(IfStill(old))
}

// maxMends is how many repairs one write may call for before it gives up.
const maxMends = 4

// persist runs f under the write lock until it is through, and between its
// turns does the upkeep that it depends on.
func (s *Store) persist(ctx context.Context, f func(*Tx) error) error {
	for mends := 0; ; {
		if s.overloaded.Load() {
			s.foldNow(ctx)
		}
		err := s.Write(f)
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errAgain):
			err = ctx.Err()
		case mends == maxMends:
		case errors.Is(err, errNoVictims) && mends == 0:
			mends, err = mends+1, s.Fold(ctx) // That corrects the totals.
			if errors.Is(err, query.ErrDamaged) {
				err = nil // The fold has asked for a resync.
			}
		case errors.Is(err, errNoVictims), errors.Is(err, query.ErrDamaged), errors.Is(err, errResyncFirst):
			mends, err = mends+1, s.mend(ctx, err)
		}
		if err != nil {
			return err
		}
	}
}

// syncEntries makes the directories of some entries durable, if the handle was
// asked to. The journal needs no sync: a restart makes a resync due.
func (s *Store) syncEntries(ids ...entry.ID) error {
	if !s.opts.Sync {
		return nil
	}
	c, done := s.conf.Load(), map[string]bool{}
	for _, id := range ids {
		// While the tree is re-laid, an entry has also left a directory at the old depth.
		for dir := path.Dir(tree.Path(id, max(c.Depth, c.PreviousDepth))); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			if err := c.dir.SyncDir(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("the change was made, but may not outlast a power cut: %w", err)
			}
		}
	}
	return nil
}
