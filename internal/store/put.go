package store

import (
	"context"
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// Put stores a value.
func (s *Store) Put(h *entry.Header, value []byte, cond Condition) error {
	return s.put(context.Background(), h, value, cond, false)
}

func (s *Store) put(ctx context.Context, h *entry.Header, value []byte, cond Condition, loaded bool) error {
	// With the value at hand, a write whose file was removed under it can start over.
	return s.restoring(byCaller, func() error {
		d := Draft{atHand: true, loaded: loaded, held: value, size: int64(len(value))}
		if err := d.init(s, h.Name); err != nil {
			return err
		}
		d.sum = entry.Checksum(0, value)
		defer d.Discard()
		if err := d.Finish(h); err != nil {
			return err
		}
		err := d.install(ctx, cond)
		if cond != nil && errors.Is(err, errLockLost) {
			return err // The write itself may have changed the condition's answer.
		}
		return s.ifRemoved(err)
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
	if err == nil && old.exists {
		err = d.name()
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
		c := d.Change()
		c.Old, c.Swap = old.room, old.exists && tx.conf.Lock != lockmode.NFS
		changes = append(changes, c)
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

// Install makes a finished draft the entry, if cond, which may be nil, holds.
func (d *Draft) Install(cond Condition) error { return d.install(context.Background(), cond) }

func (d *Draft) install(ctx context.Context, cond Condition) error {
	if err := d.Seal(); err != nil {
		return err
	}
	install := func() error {
		defer d.unpin()
		return d.s.persist(ctx, func(tx *Tx) error { return tx.install(d, cond) })
	}
	err := install()
	if errors.Is(err, errMinFree) {
		// What the dead left may take the room, and failing writes bring on no fold to sweep it.
		d.s.sweepTemporaries()
		err = install()
	}
	// A Full error from min-free is not one that more evicting could cure.
	if fsys.Full(err) && !errors.Is(err, errMinFree) {
		err = d.withRoom(0, install)
	}
	if err != nil {
		return err
	}
	d.Discard() // The old file may have taken its name.
	return d.s.syncEntries(d.id)
}

func (d *Draft) unpin() {
	for _, f := range d.pinned {
		_ = f.Close()
	}
	d.pinned = nil
}

// follow holds the draft to settings that changed while it was written.
func (d *Draft) follow(c *config) error {
	if c.Umask != d.conf.Umask {
		err := d.name()
		if err == nil {
			err = c.dir.Chmod(d.temp, c.dir.FileMode())
		}
		if err != nil {
			return err
		}
	}
	d.conf = c
	return fits(c, d.size)
}
