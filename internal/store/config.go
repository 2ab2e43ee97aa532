package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// maxSettings is a thousand times what the settings file needs.
const maxSettings = 1 << 20

// config is the settings and what follows from them. It is never changed.
type config struct {
	settings.Settings
	text []byte
	file fsys.Info // of the settings file
	// boot stands for this boot and device, or is 0 where a reboot of this
	// host says nothing about the cache.
	boot int64
	// remote says that other hosts change the files behind this one's caches.
	remote bool

	dir         fsys.Dir
	locks, keys lockmode.Locker
	journal     journal.Files
	index       *index.Index
}

func (c *config) limited() bool { return c.MaxSize > 0 || c.MaxEntries > 0 }

func (c *config) path(id entry.ID) string { return tree.Path(id, c.Depth) }

// freshen is called before a file that another host may have changed is used.
func (c *config) freshen(name string) {
	if c.remote {
		c.dir.Refresh(path.Dir(name))
	}
}

func (s *Store) newConfig(set settings.Settings) (*config, error) {
	if s.volume.NFS && set.Lock == lockmode.Local && !s.opts.AnyLock {
		return nil, fmt.Errorf("%s is on an NFS mount, where lock mode local does not keep hosts apart; convert the cache with: fcache -d %q config lock nfs", s.Root(), s.Root())
	}
	root, err := s.fs.Stat(".")
	if err != nil {
		return nil, err
	}
	c := &config{
		Settings: set,
		remote:   set.Lock == lockmode.NFS && !s.volume.Disk,
		dir:      fsys.Dir{FS: s.fs, Umask: set.Umask, Owner: fsys.OwnerFor(root)},
	}
	if !c.remote && !s.volume.NFS {
		c.boot = bootOn(root.Device)
	}
	c.locks, c.keys = s.lockers(set.Lock, c.dir)
	c.journal = journal.Files{Dir: c.dir}
	if c.remote && s.volume.NFS {
		c.journal.Access = fsys.Uncached
	}
	var lockIndex func() (lockmode.Lock, error)
	if !s.readOnly {
		lockIndex = func() (lockmode.Lock, error) { return take(context.Background(), c.locks, indexLock, s.patience()) }
	}
	c.index = index.New(c.journal, set.Lock == lockmode.NFS, lockIndex)
	return c, nil
}

// reload reads the settings file.
func (s *Store) reload() (*config, error) {
	s.reloadMu.Lock()
	defer s.reloadMu.Unlock()
	old := s.conf.Load()
	if s.volume.NFS || old != nil && old.remote {
		s.fs.Refresh(".")
	}
	text, file, err := fsys.ReadFile(s.fs, settings.FileName, maxSettings)
	if fsys.Stale(err) {
		text, file, err = fsys.ReadFile(s.fs, settings.FileName, maxSettings)
	}
	if errors.Is(err, syscall.ENOTDIR) && !errors.Is(err, fs.ErrNotExist) { // On Windows a missing parent is both.
		return nil, fmt.Errorf("%s is %w: it is a file, not a directory", s.Root(), ErrForeignDir)
	} else if err != nil {
		return nil, err
	}
	if old != nil && old.file == file && string(old.text) == string(text) {
		return old, nil
	}
	set, err := settings.Parse(text)
	if errors.Is(err, settings.ErrNewerFormat) {
		return nil, fmt.Errorf("%s: %w", s.Abs(settings.FileName), err)
	} else if err != nil {
		return nil, settingsError{fmt.Errorf("%s: %w", s.Abs(settings.FileName), err), "correct the file"}
	}
	c, err := s.newConfig(set)
	if err != nil {
		return nil, err
	}
	c.text, c.file = text, file
	s.conf.Store(c)
	return c, nil
}

// refresh reloads the settings if their file looks changed. If the file is gone
// it fails, and the last settings hold.
func (s *Store) refresh() (*config, error) {
	c := s.conf.Load()
	file, err := s.fs.Stat(settings.FileName)
	if err == nil && file == c.file || errors.Is(err, fs.ErrNotExist) {
		return c, err
	}
	return s.reload()
}

func (s *Store) reloadIfThere() (*config, error) {
	c, err := s.reload()
	if errors.Is(err, fs.ErrNotExist) {
		return s.conf.Load(), nil
	}
	return c, err
}

// Settings returns the settings as they are now.
func (s *Store) Settings() (settings.Settings, error) {
	c, err := s.reloadIfThere()
	if err != nil {
		return settings.Settings{}, err
	}
	return c.Settings, nil
}

// Freshen is called before a file that another host may have changed is used.
// A name that ends in a slash stands for all the files in a directory.
func (s *Store) Freshen(name string) { s.conf.Load().freshen(name) }

// KnownSettings returns the settings as they were last read.
func (s *Store) KnownSettings() settings.Settings { return s.conf.Load().Settings }

// Path returns the absolute path of an entry's file.
func (s *Store) Path(id entry.ID) string {
	// Every Info has one, and both parts are clean: this saves what Join would cost.
	const separator = string(filepath.Separator)
	return strings.TrimSuffix(s.Root(), separator) + separator + filepath.FromSlash(s.conf.Load().path(id))
}

// patience is how long to wait for a lock that is held for the cache's upkeep,
// which a caller who asked not to wait for other writers did not have in mind.
func (s *Store) patience() time.Duration { return max(s.opts.LockTimeout, 5*time.Second) }

// bootOn is never 0, and keeps the low bits in which neighbouring devices differ.
func bootOn(device uint64) int64 { return int64((owner.Boot()^device)<<1) | 1 }
