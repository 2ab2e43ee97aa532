package engine

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"runtime"

	"github.com/fcache/fcache/internal/engine/pins"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// newPin has fill put something at a new pin: in the cache if that can be done, and
// else in the system's temporary directory.
func (e *Engine) newPin(fill func(*pins.Pin) error) (p *pins.Pin, err error) {
	try := func(in func() (*pins.Pin, error)) (err error) {
		if p, err = in(); err == nil {
			if err = fill(p); err != nil {
				_ = p.Release() // A sweep takes what is left.
			}
		}
		return err
	}
	if !e.Root.ReadOnly && !e.pinned.Swap(true) {
		e.startSweep() // Dead processes' pins may hold much, and a reader never folds.
	}
	if err = try(e.pins.New); errors.Is(err, fs.ErrNotExist) && e.Root.Restore(false) == nil {
		e.pins.Forget()
		err = try(e.pins.New)
	}
	if err != nil && !errors.Is(err, entry.ErrDamaged) {
		e.Root.Log.Debug("pinning outside the cache", "dir", e.Root.Path, "error", err)
		err = try(pins.Outside)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// Pin gives a checked value a path of its own: by a link if it is bare, and else by a copy. With
// open set, a bare one is held open instead where that gives it a path. Pin takes v over.
func (e *Engine) Pin(id entry.ID, v *entry.Value, open bool) (p *pins.Pin, err error) {
	c := e.Root.Config()
	mode, asItIs := c.Dir.ForValue(cmp.Or(v.Mode, entry.ValueMode(0o444))).FileMode(), false
	if v.Mode != 0 {
		err = v.Vouch(!e.Root.ReadOnly)
		asItIs = v.Permits(mode&0o500, !e.Root.ReadOnly && runtime.GOOS != "windows") // A copy may have lost its mode.
	}
	// Another host's removal would end a file that is only open.
	if err == nil && asItIs && open && !c.Dir.Remote {
		if path := v.OpenPath(); path != "" {
			return pins.At(path, v.Close), nil
		}
	}
	defer v.Close()
	if err == nil {
		p, err = e.newPin(func(p *pins.Pin) error {
			bare := c.Home(id) + tree.ValueSuffix(v.Version)
			if asItIs && (p.Name != "" && c.Dir.Link(bare, p.Name) == nil || p.Name == "" && os.Link(e.Root.Abs(bare), p.Path) == nil) {
				return nil
			}
			return copyOut(v, p.Path, mode)
		})
	}
	if errors.Is(err, entry.ErrDamaged) {
		err = e.ReadError(id, err)
	}
	return p, err
}

func copyOut(v *entry.Value, path string, mode fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = v.CopyTo(f)
	return errors.Join(err, fsys.IgnoreRefusal(f.Chmod(mode)), f.Close())
}

// NewPinDir returns a pin that is an empty directory, for a loader to write in.
func (e *Engine) NewPinDir() (*pins.Pin, error) {
	return e.newPin(func(p *pins.Pin) error {
		if p.Name == "" {
			return os.Mkdir(p.Path, 0o700)
		}
		return e.Root.Config().Dir.MakeDirs(p.Name)
	})
}
