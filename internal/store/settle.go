package store

import (
	"errors"
	"path"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// settle makes the journal agree with the tree about the operations of a last
// frame that may have been carried out only in part. The files are the truth,
// so what did not happen is taken back.
func (tx *Tx) settle(ops journal.Ops) error {
	tx.dropWindows()
	var corrections journal.Ops
	var failure error
	treeStays := false
	err := ops.Each(func(op journal.Op) {
		switch {
		case failure != nil || op.Kind == journal.Use:
		case op.Kind == journal.Clear:
			treeStays, failure = tx.hasTree()
		default:
			corrections, failure = tx.correct(corrections, op)
		}
	})
	if failure != nil {
		return failure
	}
	// A Clear is never finished late: after a power cut, the tree may hold synced
	// writes that came after it.
	status := journal.Cut
	if err == nil && !treeStays {
		if len(corrections) == 0 {
			return tx.log.Mark(journal.Done)
		}
		tx.s.Log.Debug("took back an unfinished write", "dir", tx.s.Root())
		if tx.record(corrections, journal.Done) == nil {
			return nil
		}
		if !positive(tx.State.Totals.Minus(tx.log.Last.State.Totals)) {
			status = journal.Overtaken // The totals err on the safe side.
		}
	}
	if err := tx.lock.Check(); err != nil {
		return err
	}
	tx.askResync(lostBy(status), "an unfinished write could not be taken back")
	return tx.log.Mark(status)
}

// lostBy returns what cannot be trusted while the journal ends in a status.
func lostBy(status journal.Status) journal.Flags {
	if status == journal.Overtaken {
		return 0
	}
	return journal.TotalsLost | journal.IndexLost
}

// removeHalfMadeDirs removes those on the way to an entry that a writer made,
// and died before it gave them the cache's mode and owner. They would shut other
// users out.
func (tx *Tx) removeHalfMadeDirs(id entry.ID) {
	for dir := path.Dir(tx.conf.path(id)); dir != "."; dir = path.Dir(dir) {
		if info, err := tx.conf.dir.Stat(dir); err == nil && !tx.conf.dir.Conforms(info) {
			_ = tx.conf.dir.RemoveDir(dir) // If it holds anything, it is for fsck.
		}
	}
}

// correct adds to ops what is needed for op's entry to be as the tree has it.
func (tx *Tx) correct(ops journal.Ops, op journal.Op) (journal.Ops, error) {
	if op.Kind == journal.Put {
		tx.removeHalfMadeDirs(op.ID)
	}
	actual, err := tx.header(op.ID)
	if errors.Is(err, entry.ErrDamaged) {
		return ops, nil // That is for fsck, which may want the key in the index.
	} else if err != nil {
		return ops, err
	}
	if op.Kind == journal.Put {
		claimed, err := journal.ParseRecord(op.Record, true)
		if err != nil || actual != nil && actual.Same(&claimed.Header) {
			return ops, err
		}
		tx.State.Totals = tx.State.Totals.Minus(journal.TotalsOf(&claimed.Header))
		if actual == nil {
			return ops.Delete(op.ID), nil
		}
	}
	if actual == nil {
		return ops, nil
	}
	return tx.put(ops, op.ID, &journal.Record{Header: *actual, Used: max(actual.Created, op.Used)}), nil
}
