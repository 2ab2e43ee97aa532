package lockmode

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/fcache/fcache/internal/tree"
)

// A Local lock is the kernel's lock on the empty file NAME.flock.
const localSuffix = tree.LocalLock

// localTrust is how long Check believes that the lock's file is still in place.
// It is far longer than a cache write holds a lock, so those pay nothing.
const localTrust = 10 * time.Millisecond

// errReplaced means that the file that was locked no longer has the lock's name.
var errReplaced = errors.New("the lock file was removed or replaced")

type localLock struct {
	locker    *locker
	path      string
	flock     *flock.Flock
	file      fs.FileInfo
	taken     time.Time
	confirmed atomic.Int64 // a time.Duration since taken
}

// newLocalLock never creates the file, since that would follow links.
func (l *locker) newLocalLock(name string, access int) *localLock {
	path := l.dir + string(filepath.Separator) + name + localSuffix
	return &localLock{locker: l, path: path, flock: flock.New(path, flock.SetFlag(access|lockFileFlags))}
}

func (l *locker) lockLocal(ctx context.Context, name string, w *wait) (*localLock, error) {
	dir, err := l.openDir() // The file is opened by its path, which must lead through no link.
	if err != nil {
		return nil, err
	}
	dir.close()
	for {
		if lock, err := l.tryLocal(name); lock != nil || err != nil {
			return lock, err
		}
		if w.left() == 0 {
			return nil, ErrTimeout
		}
		if lock, err := l.awaitLocal(ctx, name, w); lock != nil || err != nil {
			return lock, err
		}
	}
}

// tryLocal returns nil and no error if the lock is another's.
func (l *locker) tryLocal(name string) (*localLock, error) {
	// Each further round means that another took and removed the file meanwhile.
	const rounds = 8
	for range rounds {
		// Over NFS an exclusive flock needs a descriptor that can write.
		lock := l.newLocalLock(name, os.O_RDWR)
		locked, err := lock.flock.TryLock()
		if locked {
			if err = lock.admit(l.Transient); err == nil {
				return lock, nil
			}
		}
		switch {
		case err == nil || beingRemoved(err):
			return nil, nil
		case errors.Is(err, errReplaced) || errors.Is(err, syscall.EINTR):
		case errors.Is(err, fs.ErrNotExist):
			if err := l.createLockFile(name + localSuffix); err != nil {
				return nil, err
			}
		default:
			if info, statErr := os.Lstat(lock.path); statErr == nil && !info.Mode().IsRegular() {
				return nil, inTheWay(lock.path, "regular file")
			}
			return nil, err
		}
	}
	return nil, nil
}

// admit vets a file that has just been locked, and unlocks it if it is not the
// lock's. For a file that was opened an instant ago and that no holder removes,
// its link count tells enough; otherwise byName looks its name up again.
func (k *localLock) admit(byName bool) (err error) {
	k.file, err = k.flock.Stat()
	switch {
	case err != nil:
	case !k.file.Mode().IsRegular():
		err = inTheWay(k.path, "regular file")
	case unlinked(k.file):
		err = errReplaced
	case byName:
		err = k.inPlace()
	}
	if err != nil {
		_ = k.flock.Unlock() // err says more
	}
	k.taken = time.Now()
	return err
}

func (k *localLock) inPlace() error {
	now, err := os.Lstat(k.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(now, k.file) {
		return errReplaced
	}
	return err
}

func (k *localLock) Check() error {
	age := time.Since(k.taken)
	if age-time.Duration(k.confirmed.Load()) < localTrust {
		return nil
	}
	if err := k.inPlace(); err != nil {
		return fmt.Errorf("%w: %w", ErrLost, err)
	}
	k.confirmed.Store(int64(age))
	return nil
}

func (k *localLock) Unlock() error {
	switch {
	case !k.locker.Transient:
		if info, err := k.flock.Stat(); err == nil && unlinked(info) {
			return errors.Join(fmt.Errorf("%w: %w", ErrLost, errReplaced), k.flock.Unlock())
		}
		return k.flock.Unlock()
	case removesOpenFiles:
		// Removing comes first, so that whoever locks this file next sees that
		// it is gone.
		return errors.Join(k.remove(), k.flock.Unlock())
	}
	err := k.flock.Unlock()
	_ = k.remove() // refused while another has it open, who then removes it
	return err
}

func (k *localLock) remove() error {
	dir, err := k.locker.openDir()
	if err != nil {
		return ignoreGone(err)
	}
	defer dir.close()
	if err := k.inPlace(); errors.Is(err, errReplaced) {
		return nil
	}
	return ignoreGone(dir.remove(filepath.Base(k.path)))
}

// createLockFile makes the file unless it exists. It gets its name only once it
// is prepared, or a creator killed half way would shut other users out.
func (l *locker) createLockFile(file string) error {
	dir, err := l.openDir()
	if err != nil {
		return err
	}
	defer dir.close()
	if l.Prepare != nil {
		draft := newToken().String() + draftSuffix
		if err := l.createFile(dir, draft); err != nil {
			return err
		}
		err := dir.link(draft, file)
		_ = dir.remove(draft) // else Sweep does
		if err == nil || errors.Is(err, fs.ErrExist) {
			return nil
		}
		// The file system has no hard links.
	}
	f, err := dir.create(file, l.Perm)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return l.prepareFile(f) // it stays even so, for another may have locked it
}
