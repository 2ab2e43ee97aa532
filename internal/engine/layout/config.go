package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/lockmode"
)

// maxSettings is a thousand times what the settings file needs.
const maxSettings = 1 << 20

// Config is the settings and what follows from them. It is never changed.
type Config struct {
	settings.Settings
	Dir     fsys.Dir
	Journal journal.Files
	// Boot stands for this boot and device, or is 0 where a reboot of this
	// host says nothing about the cache.
	Boot int64

	text        []byte
	file        fsys.Info // of the settings file
	guessed     bool      // they were lost, and these are what the files suggest
	locks, keys lockmode.Locker
}

// Excess returns by how much totals are over the limits on size and count.
func (c *Config) Excess(totals journal.Totals) (over journal.Totals) {
	if c.MaxEntries > 0 {
		over.Entries = totals.Entries - c.MaxEntries
	}
	if c.MaxSize > 0 {
		over.Bytes = totals.Bytes - c.MaxSize
	}
	return over
}

func (r *Root) newConfig(set settings.Settings) (*Config, error) {
	if r.Volume.NFS && set.Lock == lockmode.Local && !r.opts.AnyLock {
		return nil, fmt.Errorf("%s is on an NFS mount, where lock mode local does not keep hosts apart; convert the cache with: fcache -d %q config lock nfs", r.Path, r.Path)
	}
	root, err := r.FS.Stat(".")
	if err != nil {
		return nil, err
	}
	c := &Config{
		Settings: set,
		Dir:      fsys.Dir{FS: r.FS, Umask: set.Umask, Owner: fsys.OwnerFor(root), Disk: r.Volume.Disk, Remote: set.Lock == lockmode.NFS && !r.Volume.Disk},
	}
	if !c.Dir.Remote && !r.Volume.NFS {
		// It is never 0, and keeps the low bits in which neighbouring devices differ.
		c.Boot = int64((owner.Boot()^root.Device)<<1) | 1
	}
	c.locks, c.keys = r.Lockers(set.Lock, c.Dir)
	if c.Journal.Dir = c.Dir; c.Dir.Remote && r.Volume.NFS {
		c.Journal.Access = fsys.Uncached
	}
	return c, nil
}

// Config returns the settings as they were last read.
func (r *Root) Config() *Config { return r.conf.Load() }

// Reload reads the settings file.
func (r *Root) Reload() (*Config, error) {
	r.reloadMu.Lock()
	defer r.reloadMu.Unlock()
	old := r.Config()
	if r.Volume.NFS || old != nil && old.Dir.Remote {
		r.FS.Refresh(".")
	}
	text, file, err := fsys.ReadFile(r.FS, settings.FileName, maxSettings)
	if fsys.Stale(err) {
		text, file, err = fsys.ReadFile(r.FS, settings.FileName, maxSettings)
	}
	if errors.Is(err, syscall.ENOTDIR) && !errors.Is(err, fs.ErrNotExist) { // On Windows a missing parent is both.
		return nil, fmt.Errorf("%s is %w: it is a file, not a directory", r.Path, ErrForeignDir)
	} else if err != nil {
		return nil, err
	}
	if blank(text) {
		return nil, fmt.Errorf("%s is blank: %w", r.Abs(settings.FileName), fs.ErrNotExist)
	}
	if old != nil && old.file == file && string(old.text) == string(text) {
		return old, nil
	}
	set, err := settings.Parse(text)
	if errors.Is(err, settings.ErrNewerFormat) {
		return nil, fmt.Errorf("%s: %w", r.Abs(settings.FileName), err)
	} else if err != nil {
		return nil, settingsError{fmt.Errorf("%s: %w", r.Abs(settings.FileName), err)}
	}
	c, err := r.newConfig(set)
	if err != nil {
		return nil, err
	}
	c.text, c.file = text, file
	r.conf.Store(c)
	return c, nil
}

// Refresh is Reload, if the settings file looks changed.
func (r *Root) Refresh() (*Config, error) {
	c := r.Config()
	file, err := r.FS.Stat(settings.FileName)
	if err == nil && file == c.file || errors.Is(err, fs.ErrNotExist) {
		return c, err
	}
	return r.Reload()
}

// Current is Reload, but if the settings file is gone the last settings hold.
func (r *Root) Current() (*Config, error) {
	c, err := r.Reload()
	if errors.Is(err, fs.ErrNotExist) {
		return r.Config(), nil
	}
	return c, err
}

// Store replaces the settings file, once announce has succeeded. It keeps the
// comments in the old one. The caller holds the write lock.
func (r *Root) Store(set settings.Settings, announce func() error) error {
	was := r.Config().Format2
	c, err := r.newConfig(set)
	if err = errors.Join(err, set.Validate()); err == nil {
		err = announce()
	}
	if err == nil {
		err = replaceFile(c.Dir, settings.FileName, set.Rewrite(r.Config().text), true)
	}
	if err == nil && set.Format2 && !was {
		r.notify(fmt.Sprintf("the cache in %s now has format 2, which the first release of fcache refuses", r.Path))
	}
	if err == nil {
		_, err = r.Reload()
	}
	return err
}

// settingsError is a fault in the settings file that fsck can mend.
type settingsError struct{ fault error }

func (e settingsError) Error() string {
	return fmt.Sprintf("%v; correct the file, or run fcache fsck", e.fault)
}

func (e settingsError) Unwrap() error { return e.fault }
