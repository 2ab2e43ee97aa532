package layout

import (
	"bytes"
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

func (r *Root) content() (content, error) {
	var c content
	err := r.FS.List(".", false, func(name string, _ fsys.Info) error {
		if !tree.IsLitter(name) && !strings.HasPrefix(name, tree.RootTemp) {
			c.sample = name
			c.strange = c.strange || !slices.Contains(tree.Dirs, name) && name != tree.Tag && name != settings.FileName
		}
		return nil
	})
	return c, err
}

// HasTag reports whether the root has the tag file that fcache writes.
func (r *Root) HasTag() bool {
	text, _, err := fsys.ReadFile(r.FS, tree.Tag, maxSettings)
	return err == nil && bytes.Contains(text, []byte(tree.TagMark))
}

// recognized reports whether the directory is a cache, settings aside.
func (r *Root) recognized() bool {
	if r.HasTag() {
		return true
	}
	_, found := r.depthOfTree()
	return found || r.depthInJournal() >= 0
}

func (r *Root) notCache(c content) error {
	return fmt.Errorf("%s is %w: it holds other files, such as %q; choose a new or empty directory", r.Path, ErrForeignDir, c.sample)
}

// load reads the settings. If there are none it chooses those of a new cache,
// or says why there may be none.
func (r *Root) load() error {
	if _, err := r.Reload(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	c, err := r.content()
	if err != nil {
		return err
	}
	if c.sample != "" {
		known := r.recognized()
		// The settings come first, so if another process is making the cache
		// they are there by now.
		if _, err := r.Reload(); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !known {
			return r.notCache(c)
		}
		if _, holdsEntries := r.depthOfTree(); holdsEntries || r.opts.Salvage {
			return settingsError{fmt.Errorf("%s is missing", r.Abs(settings.FileName)), "restore it"}
		}
	}
	if r.opts.Create == nil {
		return fmt.Errorf("%s: %w", r.Path, ErrNoCache)
	}
	if r.ReadOnly {
		return fmt.Errorf("cannot make a cache in %s: %w", r.Path, fs.ErrPermission)
	}
	first := r.defaults()
	r.opts.Create(&first)
	conf, err := r.newConfig(first)
	if err != nil {
		return err
	}
	conf.text = first.Marshal()
	r.conf.Store(conf)
	r.New = true
	return nil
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
	if err := d.Rename(temp, name); err != nil {
		_ = d.Remove(temp)
		return err
	}
	if sync {
		return d.SyncDir(".")
	}
	return nil
}
