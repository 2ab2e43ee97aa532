package txn

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// keepTime spreads the opening of some files over a hundred writes. It is also how
// long the lock's would be used after its directory was moved aside by hand.
const keepTime = 10 * time.Millisecond

// keptOpen keeps the write lock's file and the journal open, but not locked,
// between writes that follow each other closely. It serves only a Local lock that
// is free; all waiting is left to package lockmode.
type keptOpen struct {
	closing atomic.Bool

	turn  *wait.Turn // guards the rest
	conf  *layout.Config
	file  fsys.Lockable // nil while nothing is kept
	info  fsys.Info
	since time.Time
	timer *time.Timer // nil if the files serve one hold only

	log    *journal.Log
	ghosts *ghosts
	// dir is the journal's directory, as dirInfo describes it. Whatever moves or
	// removes it or a file in it changes that. It is nil if a change could go unseen.
	dir     fsys.File
	dirInfo fsys.Info
}

// tryLock reports whether it took the lock. It leaves the journal open only if that
// is still in place, given that the root is.
func (k *keptOpen) tryLock(c *layout.Config, rootInPlace bool) (locked bool) {
	if k.file != nil && (k.conf != c || time.Since(k.since) > keepTime) {
		k.close()
	}
	if k.file != nil || k.open(c) {
		locked, _ = k.file.TryLock() // Package lockmode reports what is wrong.
	}
	if locked {
		var err error
		if k.info, err = k.file.Stat(); err != nil || k.info.Removed || !k.info.Mode.IsRegular() {
			k.close()
			return false
		}
	}
	if !locked || !rootInPlace || !k.dirUnchanged() {
		k.log.Close()
	}
	return locked
}

func (k *keptOpen) dirUnchanged() bool {
	if k.dir == nil {
		return false
	}
	now, err := k.dir.Stat()
	return err == nil && now == k.dirInfo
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
	if k.conf, k.since = c, time.Now(); k.closing.Load() { // A timer would wake a thread.
		return true
	}
	k.timer = time.AfterFunc(2*keepTime, k.expire)
	if dir, err := c.Dir.Open(tree.Index, fsys.Read); err == nil {
		if k.dirInfo, err = dir.Stat(); err == nil && k.dirInfo.Settled(k.since) {
			k.dir = dir
		} else {
			_ = dir.Close()
		}
	}
	return true
}

// expire closes the files once the writes have stopped.
func (k *keptOpen) expire() {
	if !k.turn.TryTake() {
		time.AfterFunc(keepTime, k.expire)
		return
	}
	defer k.turn.Release()
	k.close()
}

func (k *keptOpen) close() {
	if k.file != nil {
		if k.timer != nil {
			k.timer.Stop()
		}
		if k.dir != nil {
			_ = k.dir.Close()
		}
		k.log.Close()
		k.ghosts.close()
		_ = k.file.Unlock() // A child that is being started may share the descriptor.
		_ = k.file.Close()
		k.file, k.dir, k.timer = nil, nil, nil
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
