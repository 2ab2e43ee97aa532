package lockmode

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/system/owner"
)

const (
	// defaultLease is how long a baton must keep its name before it may be
	// taken from a holder who is not known to be dead. Everyone who shares a
	// lock relies on this figure: it is part of the format.
	defaultLease = 10 * time.Second
	// beatsPerLease leaves room for several renewals to fail or be late.
	beatsPerLease = 5
)

// A lease is a held NFS lock.
type lease struct {
	locker *locker
	name   string
	dir    directory

	// renewed is the owner.Uptime just before the baton got its name. Nobody
	// can have seen that name sooner, or take it until a lease later.
	renewed atomic.Int64
	ended   atomic.Bool // lost or released

	mu        sync.Mutex // held while the baton is being renamed
	baton     claim
	beats     uint64 // failed ones too, so that no name is tried twice
	heartbeat *time.Timer
}

func (l *locker) newLease(name string, dir directory, baton claim, start time.Duration) *lease {
	k := &lease{locker: l, name: name, dir: dir, baton: baton, beats: baton.number}
	k.renewed.Store(int64(start))
	k.mu.Lock()
	defer k.mu.Unlock()
	k.heartbeat = time.AfterFunc(l.lease/beatsPerLease, k.beat)
	return k
}

// fresh reports whether at least half the lease is left for the holder to act in.
func (k *lease) fresh() bool {
	return owner.Uptime()-time.Duration(k.renewed.Load()) < k.locker.lease/2
}

func (k *lease) beat() {
	k.mu.Lock()
	defer k.mu.Unlock()
	_ = k.renew() // Check reports it, if it comes to matter
	if !k.ended.Load() {
		k.heartbeat.Reset(k.locker.lease / beatsPerLease)
	}
}

var errTaken = fmt.Errorf("%w: it was removed, or taken over while this process was paused or cut off", ErrLost)

// renew renames the baton. Success proves that the lock has been ours all along.
func (k *lease) renew() error {
	if k.ended.Load() {
		return errTaken
	}
	k.beats++
	next := heldBaton(k.beats, k.baton.token)
	start := owner.Uptime()
	switch err := k.locker.pass(k.dir, k.baton, next); {
	case gone(err):
		k.ended.Store(true)
		return errTaken
	case err != nil:
		return fmt.Errorf("%w: its lease could not be renewed: %w", ErrLost, err)
	}
	k.baton = next
	k.renewed.Store(int64(start))
	return nil
}

func (k *lease) Check() error {
	if !k.ended.Load() && k.fresh() {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	err := k.renew()
	if err == nil && !k.fresh() { // the reply itself was held up
		if err = k.renew(); err == nil && !k.fresh() {
			err = fmt.Errorf("%w: the server answers too slowly to keep its lease", ErrLost)
		}
	}
	return err
}

func (k *lease) Unlock() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.heartbeat.Stop()
	defer k.dir.close()
	if k.ended.Swap(true) {
		return errTaken
	}
	err := k.locker.pass(k.dir, k.baton, freeBaton())
	if gone(err) {
		if !k.fresh() {
			return errTaken
		}
		// Nobody can have taken it over. Either the reply was lost and the next
		// holder has been quick, or the directory is being removed.
		err = nil
	}
	if !k.locker.Transient {
		return err
	}
	parent, openErr := k.locker.openDir()
	if openErr != nil {
		return errors.Join(err, ignoreGone(openErr))
	}
	defer parent.close()
	return errors.Join(err, tidy(parent, k.dir, k.name))
}
