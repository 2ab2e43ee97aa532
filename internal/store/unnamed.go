package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// A value that is at hand is written to a file with no name, and linked into its
// place. That spares making and removing a name under tree.Temp, which is a tenth
// of a small write. Whatever goes wrong with it, the write can start over with a
// name, as its handle does from then on.

// createUnnamed reports whether it could make the draft's file so.
func (d *Draft) createUnnamed() bool {
	// A sync of the directory need not cover the file's new count of links. And the
	// file would outlive a removal of the cache, which an NFS lock does not notice.
	if !d.s.volume.Unnamed || d.s.opts.Sync || d.conf.Lock == lockmode.NFS || d.s.needsNames.Load() {
		return false
	}
	f, err := d.conf.dir.NewUnnamed(tree.Temp)
	if err != nil {
		if !fsys.Full(err) && !errors.Is(err, fs.ErrNotExist) {
			d.s.needsNames.Store(true)
		}
		return false
	}
	d.file, d.unnamed = f, f
	return true
}

// name gives an unnamed draft a temporary name, as a link cannot replace a file.
func (d *Draft) name() error {
	if d.unnamed == nil {
		return nil
	}
	temp := tree.TempName(tree.Temp + "/")
	err := d.s.link(d.conf, d.unnamed, temp)
	if err == nil {
		d.temp, d.unnamed = temp, nil
	}
	return err
}

// link names f. Unless the disk is full, an error is one for restoring to start
// over on: a security policy may forbid links, or something lie in the way.
func (s *Store) link(c *config, f fsys.Unnamed, name string) error {
	err := c.dir.Place(f, name)
	if err == nil || fsys.Full(err) {
		return err
	}
	s.needsNames.Store(true)
	return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
}
