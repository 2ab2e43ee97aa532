package store

import (
	"errors"
	"io/fs"
	"math/rand/v2"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

func (tx *Tx) askResync(lost journal.Flags, why string) {
	tx.s.Log.Info("a resync is due", "dir", tx.s.Root(), "reason", why)
	tx.State.AskResync(lost)
}

func (tx *Tx) noticeAccidents() {
	st := &tx.State
	if depth := int64(tx.conf.Depth); st.Depth != depth {
		st.Depth = depth
		tx.askResync(0, "the depth has changed")
	}
	if tx.lostLock {
		// What it did on waking may have undone or overwritten the next holder's work.
		tx.lostLock = false
		tx.askResync(0, "a writer lost its lock")
	}
	if tx.greeted {
		return
	}
	if boot := tx.conf.boot; boot != 0 && st.Boot != boot {
		if st.Boot != 0 {
			tx.askResync(0, "the system has restarted, or the cache has moved")
		}
		st.Boot = boot
	}
	tx.noticeLostIndex()
}

// noticeLostIndex makes the check of the database that costs nearly nothing.
// Damage within it is noticed when it is read.
func (tx *Tx) noticeLostIndex() {
	const smallest = 4 * 4096 // bbolt's first pages
	tx.conf.freshen(tree.Database)
	info, err := tx.conf.dir.Stat(tree.Database)
	if (errors.Is(err, fs.ErrNotExist) || err == nil && info.Size < smallest) && !tx.rebuildAhead() {
		tx.askResync(journal.IndexLost, "the index is missing")
	}
}

// rebuildAhead reports whether a lost index is known of, and its repair not begun.
func (tx *Tx) rebuildAhead() bool { return tx.State.Has(journal.IndexLost) && tx.State.ResyncNext == 0 }

// mendJournal cuts a torn end off the journal, or else starts a new one.
func (tx *Tx) mendJournal() error {
	c := tx.conf
	if err := errors.Join(tx.lock.Check(), tx.s.restore(inBackground)); err != nil {
		return err
	}
	err := c.journal.CutDamage()
	if err == nil {
		err = tx.log.Open(c.journal, fsys.Write)
	}
	if !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	tx.State = journal.State{Chain: rand.Int64() | 1, Seq: 1, Depth: int64(c.Depth), Boot: c.boot, NextDeadline: entry.Never}
	c.freshen(tree.Data + "/")
	if err = c.dir.List(tree.Data, false, func(string, fsys.Info) error { return errFound }); err == nil || fsys.Absent(err) {
		err = c.index.Rebuild(journal.Position{Chain: tx.State.Chain, Seq: 1}, false)
	} else if errors.Is(err, errFound) {
		tx.askResync(journal.TotalsLost|journal.IndexLost, "the journal was lost")
		err = nil
	}
	if err != nil {
		return err
	}
	return tx.log.Start(c.journal, tx.State)
}
