package store

import (
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// settle makes the journal agree with the tree about the operations of a last
// frame that may have been carried out only in part. The files are the truth,
// so what did not happen is taken back, but for a Clear, which is finished.
func (tx *Tx) settle(ops journal.Ops) error {
	tx.dropWindows()
	var corrections journal.Ops
	var failure error
	err := ops.Each(func(op journal.Op) {
		switch {
		case failure != nil || op.Kind == journal.Use:
		case op.Kind == journal.Clear:
			_, failure = tx.trashTree()
		default:
			corrections, failure = tx.correct(corrections, op)
		}
	})
	if failure != nil {
		return failure
	}
	if err == nil && len(corrections) == 0 {
		return tx.log.Mark(journal.Done)
	}
	tx.s.Log.Debug("took back an unfinished write", "dir", tx.s.Root())
	if err != nil || tx.record(corrections, journal.Done) != nil {
		if err := tx.lock.Check(); err != nil {
			return err
		}
		tx.askResync(journal.TotalsLost, "an unfinished write could not be taken back")
		return tx.log.Mark(journal.Cut)
	}
	return nil
}

// correct adds to ops what is needed for op's entry to be as the tree has it.
func (tx *Tx) correct(ops journal.Ops, op journal.Op) (journal.Ops, error) {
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
