package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/fcache/fcache/internal/engine/draft"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/loads"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// Put stores a value if cond, which may be nil, holds.
func (e *Engine) Put(ctx context.Context, h *entry.Header, value []byte, cond Condition) error {
	d := Draft{e: e, ctx: e.Limit(ctx), id: h.ID()}
	return d.put(h, value, cond)
}

func (d *Draft) put(h *entry.Header, value []byte, cond Condition) error {
	c, written := d.call(), -1
	err := c.retry(func() error {
		// With the value at hand, a write whose file is of no more use can start over.
		if starts := c.taken[restoreLayout] + c.taken[useNames]; written != starts {
			if err := d.writeWhole(h, value); err != nil {
				return err
			}
			written = starts
		}
		err := d.e.writer.HoldRefreshed(c.ctx, func(tx *txn.Tx) error { return d.install(&c, tx, cond) })
		if err != nil && cond != nil && errors.Is(err, txn.ErrInDoubt) {
			return final{err} // The write itself may have changed the condition's answer.
		}
		return err
	})
	d.Discard() // The old file may have taken its name.
	return d.e.synced(err, d.id)
}

func (d *Draft) writeWhole(h *entry.Header, value []byte) (err error) {
	d.Discard()
	size := int64(len(value))
	if err = d.begin(); err == nil {
		err = d.fits(size)
	}
	if err == nil && size > draft.MaxHeld {
		err = d.reserve(0, size)
	}
	if err != nil {
		return err
	}
	// A sync of the directory need not cover an unnamed file's new count of links. And
	// it would outlive a removal of the cache, which an NFS lock does not notice.
	e := d.e
	d.file = draft.Of(d.conf.Dir, value, h.Mode == 0 && e.Root.Volume.Unnamed && !e.opts.Sync && d.conf.Lock != lockmode.NFS && !e.needsNames.Load())
	if err := d.finish(h); err != nil {
		return err
	}
	d.full.lacks = 0
	return d.file.Seal()
}

// Install makes a finished draft the entry, if cond, which may be nil, holds.
func (d *Draft) Install(cond Condition) error {
	if err := d.file.Seal(); err != nil {
		return err
	}
	c := d.call()
	d.full.lacks = 0
	err := c.retry(func() error {
		if c.taken[restoreLayout] > 0 {
			if err := d.file.Check(); err != nil {
				return final{fmt.Errorf("the value's file was removed while it was written: %w", err)}
			}
		}
		err := d.e.writer.Hold(c.ctx, func(tx *txn.Tx) error { return d.install(&c, tx, cond) })
		if errors.Is(err, txn.ErrInDoubt) {
			return final{err}
		}
		return err
	})
	d.Discard() // The old file may have taken its name.
	return d.e.synced(err, d.id)
}

// install puts a sealed draft in its place, and evicts what that takes.
func (d *Draft) install(c *call, tx *txn.Tx, cond Condition) error {
	old, room, err := c.current(tx, cond == nil)
	if err == nil && cond != nil {
		err = cond(tx, old.Header)
	}
	if d.conf = tx.Conf; err == nil { // The settings may have changed meanwhile.
		err = d.fits(d.record.Size)
	}
	if err == nil {
		err = d.file.Conform(tx.Conf.Dir)
	}
	if err == nil && !d.loaded {
		err = cancelLoad(tx, d.id)
	}
	if err != nil {
		return err
	}
	// After a swap, an NFS client would go on reading the old file under its new name.
	swap := tx.Conf.Lock != lockmode.NFS
	change := txn.Change{ID: d.id, Old: room, Record: &d.record}
	if change.Place = func(_ fsys.Dir, home string) error { return d.file.Place(home, old.Exists, swap) }; !d.retimed {
		change.Counts.Writes = 1
	}
	return d.e.victims.Admit(tx, &c.plan, change)
}

func cancelLoad(tx *txn.Tx, id entry.ID) error {
	if !tx.State.Has(journal.Loads) {
		return nil
	}
	return loads.Cancel(tx.Conf.Dir, id)
}

var errRoomUnknown = errors.New("a damaged file does not tell what the totals count for it")

// current returns the entry that the call changes, and what the totals count for it.
// With unseen set, a file that this user may not read goes as a damaged one does.
func (c *call) current(tx *txn.Tx, unseen bool) (old txn.Current, room journal.Totals, err error) {
	if old, err = tx.Current(c.plan.Spare); unseen && errors.Is(err, fs.ErrPermission) {
		if info, statErr := tx.Conf.Dir.Stat(tx.Conf.Home(c.plan.Spare)); statErr == nil && info.Mode.IsRegular() {
			old, err = txn.Current{Exists: true}, nil
		}
	}
	switch {
	case err != nil || !old.Exists:
	case old.Whole:
		room = journal.TotalsOf(old.Header)
	case c.taken[lookUpRoom] == 0:
		err = errRoomUnknown
	default:
		room = c.indexed
	}
	return old, room, err
}

// lookUpRoom does not wait for the index. Without its answer the totals stay too
// high, which is safe, until the next fold corrects them.
func (c *call) lookUpRoom() {
	found, _, _ := c.e.Find(wait.Never(c.ctx), []entry.ID{c.plan.Spare})
	if r, ok := found[c.plan.Spare]; ok {
		c.indexed = journal.TotalsOf(&r.Header)
	}
}

// synced makes a change to some entries durable, if it was made and the handle is
// to. The journal needs no sync: a restart makes a resync due.
func (e *Engine) synced(err error, ids ...entry.ID) error {
	if err != nil || !e.opts.Sync {
		return err
	}
	return e.Root.Config().SyncEntries(ids)
}
