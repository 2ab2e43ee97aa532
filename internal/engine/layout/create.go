package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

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
	return fsys.IgnoreRefusal(err)
}

// load reads the settings. If there are none it chooses those of a new cache or of
// what remains of one, or says why there may be none.
func (r *Root) load() error {
	if _, err := r.Reload(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	left, leftErr := r.remains()
	// The settings come first, so if another process is making the cache they are
	// there by now.
	if _, err := r.Reload(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	switch {
	case leftErr != nil:
		return leftErr
	case left != nothing:
		// Empty directories may be anyone's, so a mere look leaves them as they are.
		r.Unsaved = !r.ReadOnly && (left == someFiles || r.opts.Create != nil || r.opts.Salvage)
		return r.recall()
	case r.opts.Create == nil:
		return fmt.Errorf("%s: %w", r.Path, ErrNoCache)
	case r.ReadOnly:
		return fmt.Errorf("cannot make a cache in %s, which is read-only to this user: %w", r.Path, fs.ErrPermission)
	}
	first := r.defaults()
	r.opts.Create(&first)
	r.New = true
	return r.assume(first, false)
}

// assume has the handle go by settings that are in no file yet.
func (r *Root) assume(set settings.Settings, guessed bool) error {
	set = set.Upgraded()
	c, err := r.newConfig(set)
	if err == nil {
		c.text, c.guessed = set.Marshal(), guessed
		r.conf.Store(c)
	}
	return err
}

func (r *Root) defaults() settings.Settings {
	set := settings.Default()
	if r.Volume.NFS {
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
	d.KeepAccess(name, temp)
	if err := d.Rename(temp, name); err != nil {
		_ = d.Remove(temp)
		return err
	}
	if sync {
		return d.SyncDir(".")
	}
	return nil
}
