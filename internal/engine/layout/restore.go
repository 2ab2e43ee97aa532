package layout

import (
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
)

// Restore puts back whatever is missing of the fixed directories and the tag. With
// whole set it also brings back a cache that was removed, with its last settings.
func (r *Root) Restore(whole bool) error {
	c, err := r.Reload()
	if errors.Is(err, fs.ErrNotExist) && whole {
		if err = r.restoreSettings(r.Config()); err == nil {
			c, err = r.Reload()
		}
	}
	if err != nil {
		return err
	}
	for _, dir := range []string{tree.Temp, tree.Index, tree.KeyLocks, tree.Loads} {
		if err := c.Dir.MakeDirs(dir); err != nil {
			return err
		}
	}
	if _, err := r.FS.Stat(tree.Tag); errors.Is(err, fs.ErrNotExist) {
		return r.RestoreTag()
	}
	return nil
}

// RestoreTag writes the tag file.
func (r *Root) RestoreTag() error {
	return replaceFile(r.Config().Dir, tree.Tag, []byte(tree.TagText), false)
}

// restoreSettings writes a settings file unless someone else gets there first.
// No lock can decide that, as the settings say which lock to take.
func (r *Root) restoreSettings(c *Config) error {
	if err := makeRoot(r.Path, c.Umask); err != nil {
		return err
	}
	content, err := r.content()
	if err != nil {
		return err
	}
	if content.strange && !r.recognized() {
		return r.notCache(content)
	}
	temp := tree.TempName(tree.RootTemp)
	if err := c.Dir.WriteNew(temp, c.text, true); err != nil {
		return err
	}
	defer c.Dir.Remove(temp) //nolint:errcheck // A sweep takes what is left.
	if err = c.Dir.Link(temp, settings.FileName); err != nil {
		if _, statErr := c.Dir.Stat(settings.FileName); statErr == nil || errors.Is(err, fs.ErrExist) {
			return nil
		}
		err = c.Dir.Rename(temp, settings.FileName) // The file system has no links.
	}
	if err != nil {
		return err
	}
	return errors.Join(conformRoot(c.Dir), c.Dir.SyncDir("."))
}
