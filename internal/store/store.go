// Package store is the engine under packages filecache and fsck: it keeps the
// tree, the journal and the index of one cache in step.
//
// Four locks order its work, and are taken in this order: resync, held for a
// whole fsck; fold, held by whoever may change the database; write, held for
// one change to the tree and the journal; and index, held while the database
// is open. A read takes none. docs/design.md gives the order of writes.
package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
)

// DefaultLockTimeout outlasts the takeover of a dead host's lock.
const DefaultLockTimeout = 30 * time.Second

// Options say how to open a Store.
type Options struct {
	// Create, if set, allows making the cache, and adjusts its first settings.
	Create   func(*settings.Settings)
	ReadOnly bool
	Sync     bool
	// StayGone keeps the handle from bringing back a cache that is removed.
	StayGone bool
	// AnyLock admits a Local cache on an NFS mount, so that it can be converted.
	AnyLock bool
	// Salvage makes the best of a missing or damaged settings file.
	Salvage     bool
	LockTimeout time.Duration
	Logger      *slog.Logger
	// Heal, if set, carries on with a resync that is due until it is done or
	// its context ends.
	Heal func(ctx context.Context, root string) error
	// NewFS replaces fsys.New.
	NewFS func(root string) fsys.FS
}

// Store is one handle on a cache. It is safe for concurrent use, and holds no
// lock between calls, nor a file for more than a moment.
type Store struct {
	Log *slog.Logger
	// Salvaged says what Options.Salvage had to do, if anything.
	Salvaged *Salvaged

	opts     Options
	fs       fsys.FS
	volume   fsys.Volume
	readOnly bool

	conf     atomic.Pointer[config]
	reloadMu sync.Mutex

	// writeMu lines this handle's goroutines up for the write lock, and guards tx.
	writeMu sync.Mutex
	tx      Tx

	clock      atomic.Int64
	overloaded atomic.Bool // the journal has outrun the folds
	loadsNoted atomic.Bool // the journal was last seen with journal.Loads set
	needsNames atomic.Bool // see unnamed.go
	tally      tally
	proofs     entry.Proofs
	chores     chores
}

// Open opens the cache in dir.
func Open(dir string, o Options) (*Store, error) {
	s, err := locate(dir, o)
	if err != nil {
		return nil, err
	}
	if _, err = s.reload(); errors.Is(err, fs.ErrNotExist) {
		err = s.openWithoutSettings()
	}
	if bad, ok := errors.AsType[settingsError](err); ok && o.Salvage {
		err = s.salvage(bad.fault)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// locate returns a Store that knows its directory but not yet its settings.
func locate(dir string, o Options) (*Store, error) {
	if dir == "" {
		return nil, fmt.Errorf("%w: the cache directory's name is empty", fs.ErrInvalid)
	}
	root, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	fsys.Refresh(root) // Another host may have made or removed it just now.
	if o.ReadOnly {
		o.Create = nil
	}
	if o.Create != nil {
		first := settings.Default()
		o.Create(&first)
		if err := errors.Join(first.Validate(), makeRoot(root, first.Umask)); err != nil {
			return nil, err
		}
	}
	resolved, err := filepath.EvalSymlinks(root)
	if errors.Is(err, fs.ErrNotExist) {
		if target, err := os.Readlink(root); err == nil {
			return nil, fmt.Errorf("%s: %w: it is a link that leads nowhere; create or mount its target, %q", root, ErrNoCache, target)
		}
		return nil, fmt.Errorf("%s: %w", root, ErrNoCache)
	} else if err != nil {
		return nil, err
	}
	if o.NewFS == nil {
		o.NewFS = fsys.New
	}
	s := &Store{Log: o.Logger, opts: o, fs: o.NewFS(resolved), readOnly: o.ReadOnly || fsys.ReadOnly(resolved)}
	if s.Log == nil {
		s.Log = slog.New(slog.DiscardHandler)
	}
	s.tx.s = s
	s.chores.ctx, s.chores.cancel = context.WithCancel(context.Background())
	s.volume, err = fsys.VolumeOf(resolved)
	return s, err
}

// Root returns the cache's directory, with links resolved.
func (s *Store) Root() string { return s.fs.Root() }

// Abs returns the absolute path of a name in the cache.
func (s *Store) Abs(name string) string { return filepath.Join(s.Root(), filepath.FromSlash(name)) }

// Dir returns the cache's directory.
func (s *Store) Dir() fsys.Dir { return s.conf.Load().dir }

// ReadOnly reports whether the handle, the mount or the modes forbid writing.
func (s *Store) ReadOnly() bool { return s.readOnly }

// stamp returns the time, made to differ from the last that it returned, so
// that order survives a coarse clock. A clock that is set back is followed.
func (s *Store) stamp() int64 {
	for {
		last, now := s.clock.Load(), time.Now().UnixNano()
		if now <= last && last-now < int64(time.Second) {
			now = last + 1
		}
		if s.clock.CompareAndSwap(last, now) {
			return now
		}
	}
}

// Close records the uses still in memory and ends the work in the background.
func (s *Store) Close() {
	s.tally.stop()
	_ = s.flushTally() // It has logged why, and only counts are lost.
	s.chores.finish()
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.tx.endBurst()
}
