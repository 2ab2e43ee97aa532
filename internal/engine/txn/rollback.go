package txn

import (
	"path"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// rollBack makes the journal agree with the tree about the operations of a last
// frame that may have been carried out only in part. The files are the truth,
// so what did not happen is taken back.
func (tx *Tx) rollBack(ops journal.Ops) error {
	var corrections journal.Ops
	cleared := true
	err := ops.Each(func(op journal.Op) {
		switch op.Kind {
		case journal.Clear:
			stays, err := tx.hasTree()
			cleared = err == nil && !stays
		case journal.Put, journal.Delete:
			corrections = tx.correct(corrections, op)
		}
	})
	// A Clear is never finished late: after a power cut, the tree may hold synced
	// writes that came after it.
	status := journal.Cut
	if err == nil && cleared {
		tx.Root.Log.Debug("took back what a write left undone", "dir", tx.Root.Path)
		if len(corrections) == 0 && tx.State == tx.log.Last.State {
			return tx.log.Mark(journal.Done)
		} else if tx.record(corrections, journal.Done) == nil {
			return nil
		}
		if !tx.State.Totals.Minus(tx.log.Last.State.Totals).Positive() {
			status = journal.Overtaken // The totals err on the safe side.
		}
	}
	if err := tx.lock.Check(); err != nil {
		return err
	}
	tx.AskResync(lostBy(status), "an unfinished write could not be taken back")
	return tx.log.Mark(status)
}

// lostBy returns what cannot be trusted while the journal ends in a status.
func lostBy(status journal.Status) journal.Flags {
	if status == journal.Overtaken {
		return 0
	}
	return journal.TotalsLost | journal.IndexLost
}

// correct adds to ops what is needed for op's entry to be as the tree has it.
func (tx *Tx) correct(ops journal.Ops, op journal.Op) journal.Ops {
	if op.Kind == journal.Put {
		tx.removeHalfMadeDirs(op.ID)
	}
	actual, err := tx.Current(op.ID)
	if err != nil && !tx.State.Has(journal.ResyncDue) {
		tx.AskResync(0, err.Error())
	}
	if err != nil || actual.Exists && !actual.Whole {
		return ops // That is for fsck, which may want the key in the index.
	}
	if tx.State.Has(journal.Values) {
		tx.dropValues(op.ID, tx.findValues(op.ID, path.Dir(tx.Conf.Home(op.ID))), actual.Header)
	}
	if op.Kind == journal.Put {
		claimed, _ := journal.ParseRecord(op.Record, true) // It is known to parse.
		if actual.Exists && actual.Header.Same(&claimed.Header) {
			return ops
		}
		if tx.State.Totals = tx.State.Totals.Minus(journal.TotalsOf(&claimed.Header)); !actual.Exists {
			return ops.Delete(op.ID)
		}
	}
	if !actual.Exists {
		return ops
	}
	return tx.put(ops, op.ID, &journal.Record{Header: *actual.Header, Used: max(actual.Header.Created, op.Used)})
}

// removeHalfMadeDirs removes those on the way to an entry that a writer made,
// and died before it gave them the cache's mode and owner. They would shut other
// users out.
func (tx *Tx) removeHalfMadeDirs(id entry.ID) {
	for dir := path.Dir(tx.Conf.Home(id)); dir != "."; dir = path.Dir(dir) {
		if info, err := tx.Conf.Dir.Stat(dir); err == nil && !tx.Conf.Dir.Conforms(info) {
			_ = tx.Conf.Dir.RemoveDir(dir) // If it holds anything, it is for fsck.
		}
	}
}
