package lockmode

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"
)

var (
	// ErrTimeout means that another held the lock for as long as the caller
	// was willing to wait.
	ErrTimeout = errors.New("timed out waiting for the lock")
	// ErrLost means that a lock may now be another's: it was taken over while
	// its holder was paused, or its file was removed.
	ErrLost = errors.New("the lock was lost")
)

// Options say how a [Locker] treats its files. The zero value is ready to use.
type Options struct {
	// Perm is the mode of new lock files, before the process's umask. Zero
	// means 0o600. A directory is also searchable by whoever may read it.
	Perm fs.FileMode
	// Prepare, if not nil, is called on each file and directory that the Locker
	// creates, before others need it, to give it an exact mode and an owner. A
	// directory's mode is then set from Perm.
	Prepare func(*os.File) error
	// Transient is for a Locker with very many names: a lock's files are
	// removed when it is released.
	Transient bool
	// Root is a directory above the Locker's. No symbolic link below it is
	// followed to create, lock or remove a file. Empty means the parent directory.
	Root string
}

// A Locker hands out exclusive locks by name. It is safe for concurrent use.
// All Lockers with one mode and directory share their locks.
type Locker interface {
	// Lock takes the named lock. A name is 1 to 128 ASCII letters, digits, '-',
	// '_' and '.', and does not start with a dot. Locks are not reentrant.
	//
	// A timeout of 0 tries once, and a negative one waits until ctx ends. The
	// error matches [ErrTimeout], or ctx's error, or [fs.ErrNotExist] if the
	// directory is missing.
	Lock(ctx context.Context, name string, timeout time.Duration) (Lock, error)

	// Sweep returns the names, within the directory, of what dead processes of
	// any mode left behind, and clears that away unless dryRun is set. It also
	// names the files that are no lock's, which it leaves alone. It passes over
	// other subdirectories, and a missing directory is no error. Sweep never
	// waits for a lock and is safe while locks are in use. If it finds anything,
	// it pauses for a moment to see whether that stays as it is.
	Sweep(dryRun bool) (dead, foreign []string, err error)
}

// A Lock is a lock that has been taken. It is safe for concurrent use.
type Lock interface {
	// Check returns an error matching [ErrLost] once the lock may be another's.
	// It does no I/O if the lock was taken or confirmed a moment ago.
	Check() error

	// Unlock releases the lock, and never another holder's. Whatever the error,
	// the caller no longer holds it. One that matches [ErrLost] says that another
	// may have held it meanwhile. A second call does nothing.
	Unlock() error
}

// New returns the Locker for dir, an absolute path that the caller creates. It
// does no I/O. Under [None], two spellings of a directory share no locks, so
// resolve symbolic links first.
func New(m Mode, dir string, o Options) Locker {
	dir = filepath.Clean(dir)
	if o.Perm == 0 {
		o.Perm = 0o600
	}
	if o.Root == "" {
		o.Root = filepath.Dir(dir)
	}
	return &locker{Options: o, mode: m, dir: dir, lease: defaultLease, rename: directory.rename, pause: time.Sleep}
}

type locker struct {
	Options
	mode Mode
	dir  string

	lease  time.Duration
	rename func(d directory, from, to string) error // every step of an NFS lock
	pause  func(time.Duration)                      // between a sweep's two looks
}

// maxName leaves room in a file name for an owner and a suffix.
const maxName = 128

func validName(name string) bool {
	return name != "" && len(name) <= maxName && name[0] != '.' && !strings.ContainsFunc(name, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && r != '-' && r != '_' && r != '.'
	})
}

func (l *locker) Lock(ctx context.Context, name string, timeout time.Duration) (Lock, error) {
	if err := l.mode.validate(); err != nil {
		return nil, err
	}
	if !validName(name) {
		return nil, fmt.Errorf("bad lock name %q: use 1 to %d letters, digits, '-', '_' or '.', with no dot first", name, maxName)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	key := gateKey{l.mode, l.dir, name}
	w := wait{timeout: timeout}
	if err := gates.enter(ctx, key, &w); err != nil {
		return nil, l.failure(name, err)
	}
	var file Lock
	var err error
	switch l.mode {
	case Local:
		file, err = l.lockLocal(ctx, name, &w)
	case NFS:
		file, err = l.lockNFS(ctx, name, &w)
	}
	if err != nil {
		gates.leave(key)
		return nil, l.failure(name, err)
	}
	return &held{locker: l, name: name, file: file}, nil
}

func (l *locker) failure(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("lock %q in %q: %w", name, l.dir, err)
}

// held is a place inside the gate together with the mode's own lock.
type held struct {
	locker   *locker
	name     string
	file     Lock // nil under None
	released atomic.Bool
}

func (h *held) Check() error {
	switch {
	case h.released.Load():
		return h.locker.failure(h.name, fmt.Errorf("%w: it has been released", ErrLost))
	case h.file == nil:
		return nil
	}
	return h.locker.failure(h.name, h.file.Check())
}

func (h *held) Unlock() error {
	if h.released.Swap(true) {
		return nil
	}
	defer gates.leave(gateKey{h.locker.mode, h.locker.dir, h.name})
	if h.file == nil {
		return nil
	}
	return h.locker.failure(h.name, h.file.Unlock())
}
