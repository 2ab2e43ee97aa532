// Package pins keeps files that a handle's user has the paths of.
//
// They lie in one directory, pins/NAME, which is there while the handle has any. The
// temporary file tmp/NAME shows that the handle's process lives, as it would for a
// write, and whoever sweeps that away removes the directory too.
package pins

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/fcache/fcache/internal/engine/draft"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
)

// Keeper hands out a handle's pins. It is safe for concurrent use.
type Keeper struct {
	Root *layout.Root

	mu      sync.Mutex
	current *directory
}

// directory is one that pins lie in. The Keeper's mutex guards its counts.
type directory struct {
	fs         fsys.Dir
	name, temp string
	file       fsys.File
	beat       *draft.Heartbeat
	open, made int
}

// Pin is a path at which nothing is yet, in a directory that lasts until Release.
type Pin struct {
	Path string
	// Name is that path within the cache, or "" if the cache could not hold it.
	Name string

	release func() error
}

// Release removes whatever is at the path. It is called once.
func (p *Pin) Release() error { return p.release() }

// New returns a pin in the cache.
func (k *Keeper) New() (*Pin, error) {
	if k.Root.ReadOnly {
		return nil, layout.ErrReadOnly
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.current == nil {
		d, err := newDirectory(k.Root.Config().Dir)
		if err != nil {
			return nil, err
		}
		k.current = d
	}
	d := k.current
	d.open, d.made = d.open+1, d.made+1
	name := d.name + "/" + strconv.Itoa(d.made)
	p := &Pin{Path: k.Root.Abs(name), Name: name}
	p.release = func() error { return errors.Join(d.remove(name), k.leave(d)) }
	return p, nil
}

// Forget has the next pin made in a new directory, if the present one is gone.
func (k *Keeper) Forget() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if d := k.current; d != nil {
		if _, err := d.fs.Stat(d.name); errors.Is(err, fs.ErrNotExist) {
			k.current = nil
		}
	}
}

// At returns a pin of a path that is good until release is called.
func At(path string, release func() error) *Pin { return &Pin{Path: path, release: release} }

// outsidePrefix starts the name of a directory that Outside has made.
const outsidePrefix = "fcache-pin-"

// Outside returns a pin in the system's temporary directory.
func Outside() (*Pin, error) {
	sweepOutside()
	dir, err := filepath.Abs(filepath.Join(os.TempDir(), tree.TempName(outsidePrefix)))
	if err == nil {
		err = os.Mkdir(dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	return &Pin{Path: filepath.Join(dir, "value"), release: func() error { return os.RemoveAll(dir) }}, nil
}

// sweepOutside removes those of processes that are known to be dead.
var sweepOutside = sync.OnceFunc(func() {
	all, _ := os.ReadDir(os.TempDir()) // The system's cleaner has the rest.
	for _, found := range all {
		name, ours := strings.CutPrefix(found.Name(), outsidePrefix)
		if maker, ok := tree.TempOwner(name); ours && ok && found.IsDir() && maker.Status() == owner.Dead {
			_ = os.RemoveAll(filepath.Join(os.TempDir(), found.Name()))
		}
	}
})

func newDirectory(dir fsys.Dir) (*directory, error) {
	temp, f, err := tree.NewTemp(dir)
	if err != nil {
		return nil, err
	}
	d := &directory{fs: dir, name: tree.Pins + "/" + path.Base(temp), temp: temp, file: f, beat: draft.StartHeartbeat(f)}
	if err := dir.MakeDirs(d.name); err != nil {
		return nil, errors.Join(err, d.close())
	}
	return d, nil
}

func (k *Keeper) leave(d *directory) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if d.open--; d.open > 0 {
		return nil
	}
	if k.current == d {
		k.current = nil
	}
	return d.close()
}

func (d *directory) close() error {
	d.beat.Stop()
	err := tree.RemoveAll(d.fs, d.name)
	_ = d.file.Close() // Nothing was written to it.
	return errors.Join(err, fsys.IgnoreAbsent(d.fs.Remove(d.temp)))
}

func (d *directory) remove(name string) error {
	if err := d.fs.Remove(name); err == nil {
		return nil
	}
	return tree.RemoveAll(d.fs, name) // It may be a loader's directory.
}
