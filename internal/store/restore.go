package store

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// who says on whose behalf work is done.
type who bool

const (
	byCaller who = true
	// Work in the background never brings back a cache that was removed.
	inBackground who = false
)

// maxRestores bounds the race with an rm -rf that is still going on.
const maxRestores = 20

// restoring runs f, and again after putting back whatever of the cache's
// layout f may have missed.
func (s *Store) restoring(w who, f func() error) error {
	err := f()
	for try := 0; errors.Is(err, fs.ErrNotExist) && try < maxRestores; try++ {
		time.Sleep(time.Duration(try*try) * 100 * time.Microsecond)
		if err = s.restore(w); err == nil {
			err = f()
		} else if w == inBackground {
			break
		}
	}
	return err
}

// RestoreLayout puts back whatever is missing of the root, the settings, the
// fixed directories and the tag.
func (s *Store) RestoreLayout() error { return s.restore(byCaller) }

func (s *Store) restore(w who) error {
	s.loadsNoted.Store(false) // The journal may be gone too.
	c, err := s.reload()
	if errors.Is(err, fs.ErrNotExist) && w == byCaller && !s.opts.StayGone {
		if err = s.restoreSettings(s.conf.Load()); err == nil {
			c, err = s.reload()
		}
	}
	if err != nil {
		return err
	}
	for _, dir := range []string{tree.Temp, tree.Index, tree.KeyLocks, tree.Loads} {
		if err := c.dir.MakeDirs(dir); err != nil {
			return err
		}
	}
	if _, err := s.fs.Stat(tree.Tag); errors.Is(err, fs.ErrNotExist) {
		return s.RestoreTag()
	}
	return nil
}

// RestoreTag writes the tag file.
func (s *Store) RestoreTag() error {
	return replaceFile(s.Dir(), tree.Tag, []byte(tree.TagText), false)
}

// restoreSettings writes a settings file unless someone else gets there first.
// No lock can decide that, as the settings say which lock to take.
func (s *Store) restoreSettings(c *config) error {
	if err := makeRoot(s.Root(), c.Umask); err != nil {
		return err
	}
	content, err := s.content()
	if err != nil {
		return err
	}
	if content.strange && !s.recognized() {
		return s.notCache(content)
	}
	temp := tree.TempName(tree.RootTemp)
	if err := c.dir.WriteNew(temp, c.text, true); err != nil {
		return err
	}
	defer c.dir.Remove(temp) //nolint:errcheck // A sweep takes what is left.
	if err = c.dir.Link(temp, settings.FileName); err != nil {
		if _, statErr := c.dir.Stat(settings.FileName); statErr == nil || errors.Is(err, fs.ErrExist) {
			return nil
		}
		err = c.dir.Rename(temp, settings.FileName) // The file system has no links.
	}
	if err != nil {
		return err
	}
	return errors.Join(conformRoot(c.dir), c.dir.SyncDir("."))
}

// ifRemoved makes err one for restoring to start over on, if it is how the
// removal of the cache shows in the middle of a write.
func (s *Store) ifRemoved(err error) error {
	var removed bool
	switch {
	case err == nil:
	case errors.Is(err, lockmode.ErrLost):
		removed = s.conf.Load().Lock != lockmode.NFS // But for a lease, a lock is lost only with its file.
	case errors.Is(err, journal.ErrDamaged):
		removed = true // It was sound, or mended, when the write began.
	case errors.Is(err, ErrNoCache), errors.Is(err, ErrForeignDir), errors.Is(err, errSettings):
		// A resync, which opens the cache anew, found none where this handle has one.
		_, settingsErr := s.Settings()
		removed = settingsErr == nil
	}
	if removed {
		return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
	}
	return err
}
