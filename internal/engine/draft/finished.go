package draft

import (
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// OpenValue returns a reader of a finished draft, which outlives it. On NFS a
// write's failure may show only at a sync.
func (d *Draft) OpenValue(h entry.Header, sync bool) (*entry.Value, error) {
	if int64(len(d.held)) == d.Size {
		return entry.MemoryValue(h, d.held), nil
	}
	if sync {
		if err := d.file.Sync(); err != nil {
			return nil, err
		}
	}
	f, err := d.Dir.Open(d.temp, fsys.Read)
	if err != nil {
		return nil, err
	}
	return entry.WrittenValue(h, f, d.room), nil
}

// Seal has a finished draft report what a close would, and leaves it locked. It is
// called once.
func (d *Draft) Seal() error {
	if d.bare != nil {
		// Its file is closed in any case, as none that is open to write can be run.
		if err := d.bare.header.Seal(); err != nil || d.bare.inPlace {
			return err
		}
	} else if d.unnamed != nil || d.Dir.Disk {
		return nil
	}
	err := d.file.Close()
	d.file = tree.HoldTemp(d.Dir, d.temp)
	return err
}

// Check fails if a sealed draft's file is not there.
func (d *Draft) Check() error {
	if d.bare != nil {
		if err := d.bare.header.Check(); err != nil || d.bare.inPlace {
			return err
		}
	}
	_, err := d.Dir.Stat(d.temp)
	return err
}

// Conform gives a sealed draft the mode of dir, if the umask has changed.
func (d *Draft) Conform(dir fsys.Dir) (err error) {
	switch {
	case dir.Umask == d.Dir.Umask:
	case d.bare != nil:
		if err = d.bare.header.Conform(dir); err == nil && !d.bare.inPlace {
			err = dir.Chmod(d.temp, dir.ForValue(d.bare.mode).FileMode())
		}
	case d.unnamed != nil:
		err = d.unnamed.Chmod(dir.FileMode())
	default:
		err = dir.Chmod(d.temp, dir.FileMode())
	}
	if err == nil {
		d.Dir = dir
	}
	return err
}

// Place puts a sealed draft at home, where there is no file unless taken is set.
//
// Renaming over a file makes ext4 and btrfs start to write the new one out, and frees
// the old one's blocks, all under the lock. With swap set the two change places
// instead, and the old one is left for Discard.
func (d *Draft) Place(home string, taken, swap bool) error {
	if d.bare != nil {
		return d.placeBare(home, taken, swap)
	}
	return d.place(home, taken, swap)
}

func (d *Draft) place(home string, taken, swap bool) (err error) {
	// The lock would fail the entry's readers on SMB, and programs lock bare values.
	if (!d.Dir.Disk || d.bare != nil) && d.file != nil {
		_ = d.file.Close()
		d.file = nil
		defer func() {
			if err != nil {
				d.file = tree.HoldTemp(d.Dir, d.temp)
			}
		}()
	}
	if d.unnamed != nil {
		if !taken {
			return needsName(d.Dir.Place(d.unnamed, home))
		}
		temp := tree.HeldName() // A link cannot replace a file. It has this name only for a moment.
		if err := d.Dir.Place(d.unnamed, temp); err != nil {
			return needsName(err)
		}
		d.temp, d.unnamed = temp, nil
	}
	if taken && swap {
		if err := d.Dir.Exchange(d.temp, home); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err = d.Dir.Move(d.temp, home); err == nil {
		d.temp = ""
	}
	return err
}

// Discard removes whatever is left under the draft's name.
func (d *Draft) Discard() {
	if d.bare != nil {
		d.bare.header.Discard()
	}
	d.beat.Stop()
	if d.file != nil {
		_ = d.file.Close()
	}
	if d.temp != "" && d.Dir.Remove(d.temp) != nil {
		_ = d.Dir.Remove(d.temp) // No sweep takes it while this process lives.
	}
	d.file, d.unnamed, d.temp = nil, nil, ""
}
