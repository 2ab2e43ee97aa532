package txn

import (
	"errors"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// keepTime spreads the opening of a file over a hundred writes. It is also
// how long that would be locked after its directory was moved aside by hand.
const keepTime = 10 * time.Millisecond

// keptOpen keeps the write lock's file open, but not locked,
// between writes that follow each other closely. It serves only a Local lock that
// is free; all waiting is left to package lockmode.
type keptOpen struct {
	turn  *wait.Turn // guards the rest
	conf  *layout.Config
	file  fsys.Lockable // nil while nothing is kept
	info  fsys.Info
	since time.Time
	timer *time.Timer
}

// tryLock reports whether it took the lock.
func (k *keptOpen) tryLock(c *layout.Config) (locked bool) {
	if k.file != nil && (k.conf != c || time.Since(k.since) > keepTime) {
		k.close()
	}
	if k.file == nil && !k.open(c) {
		return false
	}
	if locked, _ = k.file.TryLock(); !locked { // Package lockmode reports what is wrong.
		return false
	}
	var err error
	if k.info, err = k.file.Stat(); err != nil || k.info.Removed || !k.info.Mode.IsRegular() {
		k.close()
	}
	return k.file != nil
}

func (k *keptOpen) open(c *layout.Config) (ok bool) {
	if c.Lock != lockmode.Local {
		return false
	}
	f, err := c.Dir.Open(layout.LocalWriteLock, fsys.Write)
	if err != nil {
		return false
	}
	if k.file, ok = f.(fsys.Lockable); !ok {
		_ = f.Close()
		return false
	}
	k.conf, k.since, k.timer = c, time.Now(), time.AfterFunc(2*keepTime, k.expire)
	return true
}

// expire closes the file once the writes have stopped.
func (k *keptOpen) expire() {
	if !k.turn.TryTake() {
		time.AfterFunc(keepTime, k.expire)
		return
	}
	defer k.turn.Release()
	if time.Since(k.since) > keepTime {
		k.close()
	}
}

func (k *keptOpen) close() {
	if k.file != nil {
		k.timer.Stop()
		_ = k.file.Unlock() // A child that is being started may share the descriptor.
		_ = k.file.Close()
		k.file = nil
	}
}

// Check implements lockmode.Lock.
func (k *keptOpen) Check() error {
	if time.Since(k.since) <= 2*keepTime {
		return nil
	}
	if now, err := k.conf.Dir.Stat(layout.LocalWriteLock); err != nil || now.Inode != k.info.Inode {
		return lockmode.ErrLost
	}
	return nil
}

// Unlock implements lockmode.Lock.
func (k *keptOpen) Unlock() error {
	if info, err := k.file.Stat(); err == nil && info.Removed {
		return errors.Join(lockmode.ErrLost, k.file.Unlock())
	}
	return k.file.Unlock()
}
