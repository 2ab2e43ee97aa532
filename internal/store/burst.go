package store

import (
	"errors"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// burstTime spreads the opening of a file over a hundred writes. It is also how
// long that would be locked after its directory was moved aside by hand.
const burstTime = 10 * time.Millisecond

// localWriteLock is the file that lockmode.Local locks for the write lock.
const localWriteLock = tree.Locks + "/" + writeLock + tree.LocalLock

// burst keeps the write lock's file open, but not locked, between writes that
// follow each other closely: opening it through package os is a seventh of a small
// write. It serves only a Local lock that is free; all waiting is left to package
// lockmode. Store.writeMu guards it.
type burst struct {
	conf  *config
	file  fsys.Lockable // nil outside a burst
	info  fsys.Info
	since time.Time // the start of the burst or, outside one, of the last write
	timer *time.Timer
}

// lockInBurst takes the write lock if a burst is on or can begin, and it is free.
func (tx *Tx) lockInBurst() bool {
	b := &tx.burst
	age := time.Since(b.since)
	if b.file != nil && (age > burstTime || b.conf != tx.conf) {
		tx.endBurst()
		age = 0
	}
	if b.file == nil {
		if b.since = time.Now(); age > burstTime || tx.conf.Lock != lockmode.Local || !tx.beginBurst() {
			return false
		}
	}
	if locked, _ := b.file.TryLock(); !locked { // Package lockmode reports what is wrong.
		return false
	}
	var err error
	if b.info, err = b.file.Stat(); err != nil || b.info.Removed || !b.info.Mode.IsRegular() {
		tx.endBurst()
		return false
	}
	return true
}

func (tx *Tx) beginBurst() bool {
	b := &tx.burst
	f, err := tx.conf.dir.Open(localWriteLock, fsys.Write)
	if err != nil {
		return false
	}
	var ok bool
	if b.file, ok = f.(fsys.Lockable); !ok {
		_ = f.Close()
		return false
	}
	b.conf, b.timer = tx.conf, time.AfterFunc(2*burstTime, tx.s.expireBurst)
	return true
}

// expireBurst ends a burst whose writes have stopped. It does not queue up
// with the writers, whose waits are timed.
func (s *Store) expireBurst() {
	for !s.writeMu.TryLock() {
		time.Sleep(burstTime)
	}
	defer s.writeMu.Unlock()
	if time.Since(s.tx.burst.since) > burstTime {
		s.tx.endBurst()
	}
}

func (tx *Tx) endBurst() {
	if b := &tx.burst; b.file != nil {
		b.timer.Stop()
		_ = b.file.Unlock() // A child that is being started may share the descriptor.
		_ = b.file.Close()
		b.file = nil
	}
}

// Check implements lockmode.Lock.
func (b *burst) Check() error {
	if time.Since(b.since) <= 2*burstTime {
		return nil
	}
	now, err := b.conf.dir.Stat(localWriteLock)
	if err != nil || now.Inode != b.info.Inode {
		return lockmode.ErrLost
	}
	return nil
}

// Unlock implements lockmode.Lock.
func (b *burst) Unlock() error {
	if info, err := b.file.Stat(); err == nil && info.Removed {
		return errors.Join(lockmode.ErrLost, b.file.Unlock())
	}
	return b.file.Unlock()
}
