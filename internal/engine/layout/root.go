// Package layout keeps a directory a cache: it makes, finds, restores and
// destroys one, and knows its settings, its locks and where its entries lie.
package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
)

// The errors that package filecache exports, and describes.
var (
	ErrReadOnly   = errors.New("cache is read-only")
	ErrNoCache    = errors.New("no cache is there")
	ErrForeignDir = errors.New("not a cache")
)

// Options say how to open a Root.
type Options struct {
	// Create, if set, allows making the cache, and adjusts its first settings.
	Create   func(*settings.Settings)
	ReadOnly bool
	// AnyLock admits a Local cache on an NFS mount, so that it can be converted.
	AnyLock bool
	// Salvage makes the best of a settings file that does not parse.
	Salvage bool
	Logger  *slog.Logger
	// NewFS replaces fsys.New.
	NewFS func(root string) fsys.FS
}

// Root is one handle's view of a cache's directory. It is safe for concurrent
// use. Its fields do not change once it is open.
type Root struct {
	// Path is absolute, with links resolved.
	Path   string
	FS     fsys.FS
	Volume fsys.Volume
	Log    *slog.Logger
	// ReadOnly says that the handle, the mount or the modes forbid writing.
	ReadOnly bool
	// New says that there was no cache. Restore makes it.
	New bool
	// Unsaved says that the settings file was lost. RestoreSettings puts it back.
	Unsaved bool
	// Salvaged says what was done about a settings file that could not be used.
	Salvaged *Salvaged

	opts     Options
	turns    [len(lockNames)]*wait.Turn
	conf     atomic.Pointer[Config]
	reloadMu sync.Mutex
}

// Open opens the cache in dir. It takes no lock.
func Open(dir string, o Options) (*Root, error) {
	r, err := locate(dir, o)
	if err != nil {
		return nil, err
	}
	err = r.load()
	if bad, ok := errors.AsType[settingsError](err); ok && o.Salvage {
		err = r.salvage(bad.fault)
	}
	return r, err
}

// locate returns a Root that knows its directory but not yet its settings.
func locate(dir string, o Options) (*Root, error) {
	if dir == "" {
		return nil, fmt.Errorf("%w: the cache directory's name is empty", fs.ErrInvalid)
	}
	root, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("finding %s: %w", dir, err)
	}
	fsys.Refresh(root) // Another host may have made or removed it just now.
	if o.ReadOnly {
		o.Create = nil
	}
	if o.Create != nil {
		first := settings.Default()
		o.Create(&first)
		if err := errors.Join(first.Validate(), makeRoot(root, first.Umask)); err != nil {
			return nil, err
		}
	}
	path, err := filepath.EvalSymlinks(root)
	if errors.Is(err, fs.ErrNotExist) {
		if target, err := os.Readlink(root); err == nil {
			return nil, fmt.Errorf("%s: %w: it is a link that leads nowhere; create or mount its target, %q", root, ErrNoCache, target)
		}
		return nil, fmt.Errorf("%s: %w", root, ErrNoCache)
	} else if errors.Is(err, syscall.ENOTDIR) {
		return nil, &fs.PathError{Op: "open", Path: root, Err: syscall.ENOTDIR}
	} else if err != nil {
		return nil, fmt.Errorf("finding %s: %w", root, err)
	}
	if o.NewFS == nil {
		o.NewFS = fsys.New
	}
	r := &Root{Path: path, FS: o.NewFS(path), Log: o.Logger, ReadOnly: o.ReadOnly || fsys.ReadOnly(path), opts: o}
	if r.Log == nil {
		r.Log = slog.New(slog.DiscardHandler)
	}
	for i, name := range lockNames {
		r.turns[i] = wait.NewTurn("the " + name + " lock of " + path)
	}
	r.Volume, err = fsys.VolumeOf(path)
	return r, err
}

// Abs returns the absolute path of a name in the cache.
func (r *Root) Abs(name string) string { return filepath.Join(r.Path, filepath.FromSlash(name)) }

// Free returns the free space on the cache's volume.
func (r *Root) Free() (int64, error) {
	v, err := fsys.VolumeOf(r.Path)
	return v.Free, err
}
