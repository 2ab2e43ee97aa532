package store

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// Tx is a hold of the write lock. Within it the tree, the journal and State
// agree. A Store has one, which also keeps what it knows between holds.
type Tx struct {
	// State is written with the next Apply or Save.
	State journal.State

	s     *Store
	conf  *config
	lock  lockmode.Lock
	log   journal.Log
	burst burst

	seen      era
	greeted   bool // the checks that a handle makes once are done
	lostLock  bool // and no resync has been asked for since
	wrote     bool // this handle has added to the journal
	windows   [query.Orders]windowSlot
	ops       journal.Ops
	changes   []Change
	spareUses map[entry.ID]int64
}

// era is the part of the state that, when it changes, outdates what a handle
// knows of the settings and the heaps.
type era struct {
	chain, epoch, round int64
	resyncDue           bool
}

func eraOf(s *journal.State) era {
	return era{s.Chain, s.Epoch, s.ResyncRound, s.Has(journal.ResyncDue)}
}

// Write runs f under the write lock. No code of a user's may run in f. ctx only
// ends the wait: a lock that is free is taken even if ctx has ended.
func (s *Store) Write(ctx context.Context, f func(*Tx) error) error {
	return s.write(ctx, byCaller, s.opts.LockTimeout, f)
}

// upkeep is Write for a step that a caller's context or lock timeout should not
// cut short.
func (s *Store) upkeep(w who, f func(*Tx) error) error {
	return s.write(context.Background(), w, s.patience(), f)
}

// write waits up to timeout for other handles. The handle's own goroutines are
// waited for until ctx ends, as each of them is bounded too.
func (s *Store) write(ctx context.Context, w who, timeout time.Duration, f func(*Tx) error) error {
	if s.readOnly {
		return ErrReadOnly
	}
	if !s.writeMu.TryLock() {
		start := time.Now()
		if err := lockUntil(ctx, &s.writeMu); err != nil {
			return err
		}
		timeout = max(timeout-time.Since(start), 0)
	}
	defer s.writeMu.Unlock()
	tx := &s.tx
	err := tx.run(ctx, w, timeout, f)
	if tx.lostLock && !errors.Is(err, ErrLockTimeout) {
		// Taking the lock asks for the resync; if not now, then at the next write.
		_ = tx.run(ctx, inBackground, s.patience(), func(*Tx) error { return nil })
	}
	return err
}

func (tx *Tx) run(ctx context.Context, w who, timeout time.Duration, f func(*Tx) error) error {
	err := errLockChanged
	for errors.Is(err, errLockChanged) {
		err = tx.s.restoring(w, func() error { return tx.begin(ctx, timeout) })
	}
	if err != nil {
		return err
	}
	defer tx.end()
	if err = f(tx); err != nil && !errors.Is(err, errAgain) && !errors.Is(err, ErrConflict) {
		tx.dropWindows() // Victims may have been picked and not removed.
	}
	return err
}

func (tx *Tx) begin(ctx context.Context, timeout time.Duration) (err error) {
	tx.conf = tx.s.conf.Load()
	if tx.lockInBurst() {
		tx.lock = &tx.burst
	} else if tx.lock, err = takeIfFree(ctx, tx.conf.locks, writeLock, timeout); err != nil {
		return err
	}
	if err = tx.open(); err != nil {
		tx.release()
		tx.endBurst()
	}
	return err
}

func (tx *Tx) release() {
	tx.log.Close()
	if err := tx.lock.Unlock(); err != nil {
		tx.lostLock = tx.lostLock || errors.Is(err, lockmode.ErrLost)
		tx.s.Log.Warn("could not release the write lock", "error", err)
	}
}

func (tx *Tx) end() {
	tx.release()
	s, saved := tx.s, &tx.log.Last.State
	s.loadsNoted.Store(saved.Has(journal.Loads))
	s.overloaded.Store(tx.backlog() >= overload)
	if tx.backlog() >= foldDue {
		s.startFold()
	}
	if saved.Has(journal.ResyncDue) {
		s.startHealing(saved.Has(journal.TotalsLost | journal.IndexLost))
	}
}

// open finds the end of the journal and deals with whatever the last holder of
// the lock, or an accident since, has left.
func (tx *Tx) open() error {
	err := tx.log.Open(tx.conf.journal, fsys.Write)
	if err != nil || eraOf(&tx.log.Last.State) != tx.seen {
		tx.dropWindows()
		if _, err := tx.s.reload(); err != nil {
			return err
		}
	}
	// Under the wrong lock, a sound journal can look damaged.
	was := tx.conf
	if tx.conf = tx.s.conf.Load(); tx.conf.Lock != was.Lock {
		return errLockChanged
	} else if tx.conf != was { // It may have been the wrong one until just now.
		tx.log.Close()
		err = tx.log.Open(tx.conf.journal, fsys.Write)
	}
	if errors.Is(err, journal.ErrDamaged) {
		err = tx.mendJournal()
	}
	if err != nil {
		return err
	}
	tx.State = tx.log.Last.State
	switch tx.log.Last.Status {
	case journal.Done:
	case journal.Pending:
		if err := tx.settle(tx.log.Last.Ops); err != nil {
			return err
		}
	default:
		tx.askResync(lostBy(tx.log.Last.Status), "the journal was damaged, or had no room for a change")
	}
	tx.noticeAccidents()
	tx.seen = eraOf(&tx.State)
	if tx.State != tx.log.Last.State {
		if err = tx.Save(); fsys.Full(err) {
			return nil // The next hold finds the same again.
		}
	}
	tx.greeted = tx.greeted || err == nil
	return err
}

// Save writes State to the journal.
func (tx *Tx) Save() error { return tx.record(nil, journal.Done) }

// record appends a frame, and lets the windows that are up to date follow it.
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
	before := tx.log.End()
	if err := tx.log.Append(journal.Frame{State: tx.State, Ops: ops, Status: status}); err != nil {
		return err
	}
	tx.wrote = true
	for i := range tx.windows {
		if w := tx.windows[i].current; w != nil && w.asOf == before {
			if w.asOf = tx.log.End(); ops.Each(w.apply) != nil || w.overgrown() {
				tx.windows[i].current = nil
			}
		}
	}
	return nil
}
