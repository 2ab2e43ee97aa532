package txn

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// recover takes back what the last holder of the lock left undone, and asks for
// a resync if anything else calls for one.
func (tx *Tx) recover() error {
	st, last := &tx.State, &tx.log.Last
	switch *st = last.State; last.Status {
	case journal.Done:
	case journal.Pending:
		if err := tx.rollBack(last.Ops); err != nil {
			return err
		}
	default:
		tx.AskResync(lostBy(last.Status), "the journal was damaged, or had no room for a change")
	}
	if depth := int64(tx.Conf.Depth); st.Depth != depth {
		st.Depth = depth
		tx.AskResync(0, "the depth has changed")
	}
	if tx.lostLock {
		// What it did on waking may have undone or overwritten the next holder's work.
		tx.AskResync(0, "a writer lost its lock")
	}
	st.Settings = tx.Conf.Numbers()
	newBoot := !tx.checkedOnce && tx.checkSurroundings()
	tx.notePolicy()
	err := tx.Save()
	if err == nil {
		if tx.checkedOnce, tx.lostLock = true, false; newBoot {
			tx.noteBoot()
		}
	} else if fsys.Full(err) {
		return nil // The next hold finds the same again.
	}
	return err
}

// notePolicy notes when the reuse policy has begun, or begun again.
func (tx *Tx) notePolicy() {
	switch st := &tx.State; {
	case tx.Conf.Evict != settings.Reuse:
		st.Policy.RankedFrom = 0
	case st.Policy.RankedFrom == journal.AllRanked:
	case st.Totals.Entries == 0 && !st.Has(journal.IndexLost):
		st.Policy.RankedFrom = journal.AllRanked
	case st.Policy.RankedFrom == 0 || entry.Ahead(st.Policy.RankedFrom, time.Now().UnixNano()):
		now := time.Now()
		// Another host's clock may be a little ahead.
		st.Policy.RankedFrom = max(now.UnixNano(), min(st.Latest, now.Add(entry.MaxSkew).Unix())*int64(time.Second))
	}
}

// checkSurroundings is what a handle looks at once. It reports whether the cache was
// last used in another boot.
func (tx *Tx) checkSurroundings() (newBoot bool) {
	st, c := &tx.State, tx.Conf
	if newBoot = c.Boot != 0 && st.Boot != c.Boot; newBoot {
		if st.Boot != 0 && !tx.takesTurnWith(st.Boot) {
			tx.AskResync(0, "the system has restarted, or the cache has moved")
		}
		st.Boot = c.Boot
	}
	known := st.Has(journal.NoModes) && !newBoot
	if st.Flags &^= journal.NoModes; c.ModesLookWrong() && (known || c.IgnoresModes()) {
		st.Flags |= journal.NoModes
	}
	tx.NoticeLostIndex()
	return newBoot
}

// NoticeLostIndex makes the check of the database that costs nearly nothing.
// Damage within it is noticed when it is read.
func (tx *Tx) NoticeLostIndex() {
	const smallest = 4 * 4096 // bbolt's first pages
	tx.Conf.Dir.Freshen(tree.Database)
	info, err := tx.Conf.Dir.Stat(tree.Database)
	known := tx.State.Has(journal.IndexLost) && tx.State.ResyncNext == 0 // and its repair is not begun
	if (errors.Is(err, fs.ErrNotExist) || err == nil && info.Size < smallest) && !known {
		tx.AskResync(journal.IndexLost, "the index is missing")
	}
}

// restartJournal cuts a torn end off the journal, or else starts a new one.
func (tx *Tx) restartJournal() error {
	c := tx.Conf
	if err := errors.Join(tx.lock.Check(), tx.Root.Restore(false)); err != nil {
		return err
	}
	err := c.Journal.CutDamage()
	if err == nil {
		err = tx.log.Open(c.Journal, fsys.Write)
	}
	if !errors.Is(err, journal.ErrDamaged) {
		return err
	}
	tx.State = journal.State{Chain: newChain(), Seq: 1, Depth: int64(c.Depth), Boot: c.Boot, NextDeadline: entry.Never, Settings: c.Numbers()}
	tx.State.CountedFrom = time.Now().Unix()
	c.Dir.Freshen(tree.Data + "/")
	err = fsys.IgnoreAbsent(c.Dir.List(tree.Data, false, func(string, fsys.Info) error { return fs.SkipAll }))
	if err == nil { // The cache is empty, and so is its index.
		err = tx.Root.WithIndex(wait.Never(wait.Within(context.Background(), 0)), func(x *index.Index) error {
			return x.Rebuild(journal.Position{Chain: tx.State.Chain, Seq: 1}, false)
		})
	}
	switch {
	case errors.Is(err, fs.SkipAll):
		if tx.AskResync(journal.TotalsLost|journal.IndexLost, "the journal was lost"); c.Format2 {
			tx.State.Flags |= journal.Values
		}
	case errors.Is(err, lockmode.ErrTimeout):
		tx.AskResync(journal.IndexLost, "the journal was lost")
	case err != nil:
		return err
	}
	tx.noteBoot()
	return tx.log.Start(c.Journal, tx.State)
}

// DiscardJournal frees the journal's room, and keeps only its State.
func (tx *Tx) DiscardJournal(why string) error {
	if err := tx.lock.Check(); err != nil {
		return err
	}
	// After a kill, the older segment alone would pass for the whole journal.
	if err := tx.log.DropFolded(); err != nil {
		return err
	}
	tx.log.Close()
	tx.State.Chain, tx.State.Backlog = newChain(), 0
	tx.AskResync(journal.IndexLost, why)
	return tx.log.Start(tx.Conf.Journal, tx.State)
}

func newChain() int64 { return rand.Int64() | 1 }
