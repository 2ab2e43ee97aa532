package txn

import (
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// Tx is a hold of the write lock. A Writer has one, which also keeps what it
// knows between holds.
type Tx struct {
	// State is written with the next frame.
	State journal.State
	Root  *layout.Root
	Conf  *layout.Config
	// Generation changes with whatever outdates a copy of the index, other than
	// the operations in the journal.
	Generation int

	hooks   Hooks
	lock    lockmode.Lock
	log     journal.Log
	kept    keptOpen
	freeing freeing
	ghosts  ghosts

	seen        era
	checkedOnce bool // the checks that a handle makes once are done
	lostLock    bool // and no resync has been asked for since
	wrote       bool // this handle has added to the journal
	ops         journal.Ops
}

// era is the part of the state that, when it changes, outdates what a handle
// knows of the settings and the index.
type era struct {
	chain, epoch, round int64
	resyncDue           bool
}

func eraOf(s *journal.State) era {
	return era{s.Chain, s.Epoch, s.ResyncRound, s.Has(journal.ResyncDue)}
}

// ErrNoRoomToStart reports a full disk on which a lost part of the cache cannot be made
// again. Nothing can then be evicted in the usual way.
var ErrNoRoomToStart = errors.New("there is no room to restore the cache's own files")

// begin finds the end of the journal and deals with whatever the last holder of
// the lock, or an accident since, has left. It stops if the lock is of another
// mode than the cache's, under which a sound journal can look damaged.
func (tx *Tx) begin() (rightLock bool, err error) {
	err = tx.log.Open(tx.Conf.Journal, fsys.Write)
	newEra := err != nil || eraOf(&tx.log.Last.State) != tx.seen
	if newEra {
		tx.Generation++
	}
	if newEra || tx.log.Last.State.Settings != tx.Conf.Numbers() { // Another has seen them edited.
		if _, err := tx.Root.Reload(); err != nil {
			return false, err
		}
	}
	was := tx.Conf
	if tx.Conf = tx.Root.Config(); tx.Conf.Lock != was.Lock {
		return false, nil
	} else if tx.Conf != was { // It may have been the wrong one until just now.
		tx.log.Close()
		err = tx.log.Open(tx.Conf.Journal, fsys.Write)
	}
	if errors.Is(err, journal.ErrLinked) {
		tx.Conf.Journal.Unshare()
		err = tx.log.Open(tx.Conf.Journal, fsys.Write)
	}
	if errors.Is(err, journal.ErrDamaged) {
		if err = tx.restartJournal(); fsys.Full(err) {
			err = fmt.Errorf("%w: %w", ErrNoRoomToStart, err)
		}
	}
	if err == nil {
		err = tx.recover()
	}
	if err == nil && tx.Conf.Upgraded() != tx.Conf.Settings { // They were edited by hand.
		_ = tx.UseFormat2() // Until then the first release refuses the setting itself.
	}
	if now := eraOf(&tx.log.Last.State); err == nil && now != tx.seen {
		tx.seen, tx.Generation = now, tx.Generation+1
	}
	return true, err
}

// End returns the position after the journal's last frame.
func (tx *Tx) End() journal.Position { return tx.log.End() }

// Save writes State to the journal, if it has changed.
func (tx *Tx) Save() error {
	if tx.State == tx.log.Last.State {
		return nil
	}
	return tx.record(nil, journal.Done)
}

func (tx *Tx) record(ops journal.Ops, status journal.Status) error {
	if err := tx.lock.Check(); err != nil {
		return err
	}
	if cap(ops) > cap(tx.ops) {
		tx.ops = ops
	}
	if len(ops) == 0 {
		tx.State.Backlog += frameCost
	}
	if !tx.wrote {
		tx.State.Backlog += handleCost
	}
	from := tx.End()
	if err := tx.log.Append(journal.Frame{State: tx.State, Ops: ops, Status: status}); err != nil {
		return err
	}
	tx.wrote = true
	tx.hooks.Recorded(from, tx.End(), ops)
	return nil
}

// AskResync makes a resync due, with the next frame. See journal.State.AskResync.
func (tx *Tx) AskResync(lost journal.Flags, why string) {
	tx.Root.Log.Info("a resync is due", "dir", tx.Root.Path, "reason", why)
	tx.State.AskResync(lost)
}

// UseFormat2 moves the cache to format 2, before anything that needs it is written.
func (tx *Tx) UseFormat2() error {
	if tx.Conf.Format2 {
		return nil
	}
	err := tx.Configure(func(set *settings.Settings) { set.Format2 = true })
	tx.Conf = tx.Root.Config()
	return err
}

// Configure rewrites the settings. The journal's epoch changes first, so that
// the next holder of the lock reads them again whatever becomes of this one.
func (tx *Tx) Configure(change func(*settings.Settings)) error {
	old, err := tx.Root.Reload()
	if err != nil {
		return err
	}
	next := old.Settings
	change(&next)
	if next = next.Upgraded(); next == old.Settings {
		return nil
	}
	if next.Depth != old.Depth {
		next.PreviousDepth = old.Depth
	}
	return tx.Root.Store(next, func() error {
		if next.Depth != old.Depth {
			tx.AskResync(0, "the depth is changing")
		}
		if next.Umask != old.Umask {
			tx.AskResync(journal.ModesDue, "the umask is changing")
		}
		tx.State.Depth, tx.State.Settings = int64(next.Depth), next.Numbers()
		tx.State.Epoch++
		return tx.Save()
	})
}
