package layout

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Restore puts back whatever is missing of the fixed directories and the tag. With
// whole set it also brings back a cache that was removed, with its last settings.
func (r *Root) Restore(whole bool) error {
	c, err := r.Reload()
	if errors.Is(err, fs.ErrNotExist) && whole {
		err = r.RestoreSettings()
		c = r.Config()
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

// RestoreSettings writes a settings file unless someone else gets there first.
// No lock can decide that, as the settings say which lock to take.
func (r *Root) RestoreSettings() error {
	c := r.Config()
	if err := makeRoot(r.Path, c.Umask); err != nil {
		return err
	}
	left, err := r.remains()
	if err != nil {
		return err
	}
	text, guessed := c.text, c.guessed
	if last, remembered, err := r.lastSettings(); err != nil {
		return err
	} else if remembered && last != c.Settings { // Another handle has changed them since.
		text, guessed = last.Marshal(), false
	}
	placed, err := placeSettings(c.Dir, text)
	if err == nil && placed {
		err = c.Dir.SyncDir(".")
	}
	switch {
	case err != nil, !placed:
	case guessed:
		r.notify(fmt.Sprintf(`the settings of the cache in %s were lost, so it goes on with the defaults; "fcache config" shows and changes them`, r.Path))
	case left == nothing:
		err = conformRoot(c.Dir)
	default:
		r.Log.Info("put the settings file back", "dir", r.Path)
	}
	if err == nil {
		_, err = r.Reload()
	}
	return err
}

// placeSettings writes the file, unless there is one that is not blank.
func placeSettings(d fsys.Dir, text []byte) (placed bool, err error) {
	// savingTime is how long an editor may leave a file blank.
	const savingTime = 200 * time.Millisecond
	temp := tree.TempName(tree.RootTemp)
	if err := d.WriteNew(temp, text, true); err != nil {
		return false, err
	}
	defer d.Remove(temp) //nolint:errcheck // A sweep takes what is left.
	if err = d.Link(temp, settings.FileName); err == nil {
		return true, nil
	}
	d.Freshen(settings.FileName)
	for look := range 2 {
		time.Sleep(time.Duration(look) * savingTime)
		if there, _, err := fsys.ReadFile(d, settings.FileName, maxSettings); errors.Is(err, fs.ErrNotExist) {
			break // The file system has no links.
		} else if err != nil || !blank(there) {
			return false, nil // The next Reload tells.
		}
	}
	return true, d.Rename(temp, settings.FileName)
}

// blank reports whether a file is as a power cut or a full disk leaves one.
func blank(text []byte) bool { return len(bytes.Trim(text, "\x00 \t\r\n")) == 0 }
