package lockmode

import (
	"context"
	"os"
	"sync"
)

// A sleeper is a goroutine that waits in the kernel for a Local lock. That wait
// cannot be interrupted, so a caller who gives up leaves the sleeper behind for
// the next caller to adopt. If it wakes with nobody waiting, it unlocks.
type sleeper struct {
	// done is closed for the caller who is waiting, and nil when there is none.
	done chan struct{}
	lock *localLock // set before done is closed; nil if the wait came to nothing
}

// maxSleepers bounds the threads that Transient locks tie up. Further waiters
// poll. Other locks are few, and always get their one sleeper.
const maxSleepers = 64

var sleepers = struct {
	sync.Mutex
	byKey map[gateKey]*sleeper
}{byKey: map[gateKey]*sleeper{}}

// awaitLocal waits for a busy lock. It returns nil and no error when the caller
// should try afresh, which it does every so often in case the sleeper waits on a
// file that has been replaced. The caller is inside the gate.
func (l *locker) awaitLocal(ctx context.Context, name string, w *wait) (*localLock, error) {
	done := make(chan struct{})
	s := l.adoptSleeper(name, done)
	if s == nil {
		_, err := w.sleep(ctx, pollInterval(w.elapsed()), nil)
		return nil, err
	}
	_, err := w.sleep(ctx, maxPoll, done)

	sleepers.Lock()
	defer sleepers.Unlock()
	s.done = nil
	if s.lock != nil {
		return s.lock, nil
	}
	return nil, err
}

// adoptSleeper returns the lock's sleeper, started if need be, or nil if there
// are too many.
func (l *locker) adoptSleeper(name string, done chan struct{}) *sleeper {
	key := gateKey{l.mode, l.dir, name}
	sleepers.Lock()
	defer sleepers.Unlock()
	s := sleepers.byKey[key]
	if s == nil {
		if l.Transient && len(sleepers.byKey) >= maxSleepers {
			return nil
		}
		s = &sleeper{}
		sleepers.byKey[key] = s
		go s.run(key, l.newLocalLock(name, os.O_RDWR))
	}
	s.done = done
	return s
}

func (s *sleeper) run(key gateKey, lock *localLock) {
	// An error that lasts is met again, and reported, by the caller's next try.
	locked := lock.flock.Lock() == nil && lock.admit(true) == nil

	sleepers.Lock()
	delete(sleepers.byKey, key)
	wanted := s.done != nil
	if wanted {
		if locked {
			s.lock = lock
		}
		close(s.done)
	}
	sleepers.Unlock()
	if locked && !wanted {
		_ = lock.Unlock() // there is nobody to tell
	}
}
