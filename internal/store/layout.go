package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// makeRoot makes a directory and its missing parents with the cache's mode.
// Root gives them to the owner of the directory that they are made in.
func makeRoot(dir string, umask fs.FileMode) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeRoot(parent, umask); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o777&^umask); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	above, err := os.Stat(parent)
	if err != nil {
		return err
	}
	_ = fsys.Portable(parent).SyncDir(".") // Not every parent may be read.
	return conformRoot(fsys.Dir{FS: fsys.Portable(dir), Umask: umask, Owner: fsys.OwnerFor(fsys.Describe(above))})
}

// conformRoot gives the root the cache's mode, unless it is another user's.
func conformRoot(d fsys.Dir) error {
	info, err := d.Stat(".")
	if err == nil {
		err = d.Conform(".", info)
	}
	if errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// content is what a directory without a settings file holds.
type content struct {
	sample  string // the name of something, if it is not empty
	strange bool   // a name that a cache would not have
}

func (s *Store) content() (content, error) {
	var c content
	err := s.fs.List(".", false, func(name string, _ fsys.Info) error {
		if !tree.Tolerated(name) && !strings.HasPrefix(name, tree.RootTemp) {
			c.sample = name
			c.strange = c.strange || !slices.Contains(tree.Dirs, name) && name != tree.Tag && name != settings.FileName
		}
		return nil
	})
	return c, err
}

// HasTag reports whether the root has the tag file that fcache writes.
func (s *Store) HasTag() bool {
	text, _, err := fsys.ReadFile(s.fs, tree.Tag, maxSettings)
	return err == nil && bytes.Contains(text, []byte(tree.TagMark))
}

// recognized reports whether the directory is a cache, settings aside.
func (s *Store) recognized() bool {
	if s.HasTag() {
		return true
	}
	_, found := s.depthOfTree()
	return found || s.depthInJournal() >= 0
}

func (s *Store) notCache(c content) error {
	return fmt.Errorf("%s is %w: it holds other files, such as %q; choose a new or empty directory", s.Root(), ErrForeignDir, c.sample)
}

// openWithoutSettings makes a new cache, or says why it will not.
func (s *Store) openWithoutSettings() error {
	c, err := s.content()
	if err != nil {
		return err
	}
	if c.sample != "" {
		known := s.recognized()
		// The settings come first, so if another process is making the cache
		// they are there by now.
		if _, err := s.reload(); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !known {
			return s.notCache(c)
		}
		if _, holdsEntries := s.depthOfTree(); holdsEntries || s.opts.Salvage {
			return settingsError{fmt.Errorf("%s is missing", s.Abs(settings.FileName)), "restore it"}
		}
	}
	if s.opts.Create == nil {
		return fmt.Errorf("%s: %w", s.Root(), ErrNoCache)
	}
	if s.readOnly {
		return fmt.Errorf("cannot make a cache in %s: %w", s.Root(), fs.ErrPermission)
	}
	first := s.defaults()
	s.opts.Create(&first)
	conf, err := s.newConfig(first)
	if err != nil {
		return err
	}
	conf.text = first.Marshal()
	s.conf.Store(conf)
	if err := s.restoring(byCaller, func() error { return s.restore(byCaller) }); err != nil {
		return err
	}
	s.Log.Debug("created the cache", "dir", s.Root())
	s.makeLockFiles()
	// The first holder of the write lock starts the journal, be it another.
	if err = s.Write(context.Background(), func(*Tx) error { return nil }); errors.Is(err, ErrLockTimeout) {
		return nil
	}
	return err
}

func (s *Store) defaults() settings.Settings {
	set := settings.Default()
	if s.volume.NFS {
		set.Lock = lockmode.NFS
	}
	return set
}

// replaceFile puts a file in the root, whole or not at all.
func replaceFile(d fsys.Dir, name string, data []byte, sync bool) error {
	temp := tree.TempName(tree.RootTemp)
	if err := d.WriteNew(temp, data, sync); err != nil {
		return err
	}
	if err := d.Rename(temp, name); err != nil {
		_ = d.Remove(temp)
		return err
	}
	if sync {
		return d.SyncDir(".")
	}
	return nil
}
