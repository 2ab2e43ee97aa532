package upkeep

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/loads"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/system/owner"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Leftover is something that a sweep came upon.
type Leftover struct {
	Name string
	// Foreign says that it is not fcache's, and stays. Else a dead process left it.
	Foreign bool
	// Err is why it could not be removed.
	Err error
}

// Sweep is one search for what dead processes left. What cannot be removed is
// reported, and stops nothing.
type Sweep struct {
	Root   *layout.Root
	DryRun bool
	// Report, if set, is told of each thing that is found.
	Report func(Leftover)

	conf *layout.Config
	// now is the file system's time, as of the last write to the journal.
	now     int64
	watched map[string]fsys.Info
}

// Quick finds the temporary files, loads and locks of processes known to be dead.
func (w *Sweep) Quick() error { return errors.Join(w.Temporaries(), w.loads(), w.locks()) }

// Slow follows Quick or Temporaries with what takes time: emptying the trash, and
// watching the files whose makers are out of sight.
func (w *Sweep) Slow(ctx context.Context) error { return errors.Join(w.Trash(ctx), w.watch(ctx)) }

func (w *Sweep) report(l Leftover) {
	if w.Report != nil {
		w.Report(l)
	}
}

// remove reports a dead process's file, unless it is gone: its maker may have
// finished with it before it died.
func (w *Sweep) remove(name string) {
	w.conf.Dir.Freshen(name)
	_, err := w.Root.FS.Stat(name)
	if err == nil && !w.DryRun {
		if base, ok := strings.CutPrefix(name, tree.Temp+"/"); ok {
			err = tree.RemoveAll(w.Root.FS, tree.Pins+"/"+base)
		}
		err = errors.Join(err, tree.RemoveAll(w.Root.FS, name))
	}
	if !fsys.Absent(err) && !fsys.Stale(err) {
		w.report(Leftover{Name: name, Err: err})
	}
}

func (w *Sweep) list(dir string, f func(name, base string, info fsys.Info) error) error {
	return fsys.IgnoreAbsent(w.Root.FS.List(dir, true, func(base string, info fsys.Info) error {
		return f(strings.TrimPrefix(dir+"/"+base, "./"), base, info)
	}))
}

// Trash empties the trash, until ctx ends.
func (w *Sweep) Trash(ctx context.Context) error {
	return w.list(tree.Trash, func(name, base string, info fsys.Info) error { return w.trash(ctx, name, base, info) })
}

// trash empties a cleared tree. Anyone may, at any time, as two that do so do
// not get in each other's way; but it is a leftover only if its maker is gone.
func (w *Sweep) trash(ctx context.Context, name, base string, info fsys.Info) error {
	maker, ours := tree.TempOwner(base)
	if !ours || !info.Mode.IsDir() {
		w.report(Leftover{Name: name, Foreign: true})
		return nil
	}
	var err error
	status := maker.Status()
	if !w.DryRun {
		err = tree.Remove(ctx, w.conf.Dir, name, tree.Data)
	}
	switch _, statErr := w.Root.FS.Stat(name); {
	case ctx.Err() != nil:
		return ctx.Err()
	case !w.DryRun && err == nil && statErr == nil:
		w.report(Leftover{Name: name, Foreign: true}) // Only what is not ours is left in it.
	case status == owner.Dead && (!w.DryRun || w.holdsEntries(name)):
		w.report(Leftover{Name: name, Err: err})
	}
	return nil
}

func (w *Sweep) holdsEntries(dir string) bool {
	return errors.Is(tree.Walk(w.Root.FS, dir, tree.AnyDepth, func(entry.ID) error { return fs.SkipAll }), fs.SkipAll)
}

func (w *Sweep) locks() error {
	mode := w.conf.Lock
	if mode == lockmode.None {
		mode = lockmode.NFS // It knows every mode's files.
	}
	locks, keys := w.Root.Lockers(mode, w.conf.Dir)
	sweep := func(dir string, locker lockmode.Locker) error {
		dead, foreign, err := locker.Sweep(w.DryRun)
		for _, name := range dead {
			w.report(Leftover{Name: dir + "/" + name})
		}
		for _, name := range foreign {
			if name = dir + "/" + name; name != tree.KeyLocks {
				w.report(Leftover{Name: name, Foreign: true})
			}
		}
		return fsys.IgnoreAbsent(err)
	}
	return errors.Join(sweep(tree.Locks, locks), sweep(tree.KeyLocks, keys))
}

// loads removes the files of dead processes' loads. To remove a live one by
// mistake only keeps its value from being stored.
func (w *Sweep) loads() error {
	return w.list(tree.Loads, func(name, base string, info fsys.Info) error {
		id, ours := entry.ParseID(base)
		if !ours || !info.Mode.IsRegular() {
			w.report(Leftover{Name: name, Foreign: true})
			return nil
		}
		load, err := loads.Read(w.conf.Dir, id)
		if err == nil && w.loaderIsGone(id, load, info) {
			if again, _ := loads.Read(w.conf.Dir, id); again.Token == load.Token {
				w.remove(name)
			}
		}
		return err
	})
}

func (w *Sweep) loaderIsGone(id entry.ID, load loads.Load, info fsys.Info) bool {
	maker, _ := tree.TempOwner(load.Token)
	switch status := maker.Status(); {
	case status != owner.Unknown:
		return status == owner.Dead
	case w.conf.Lock == lockmode.Local:
		free, err := w.ifFree(tree.KeyLocks+"/"+tree.LoadLock(id)+tree.LocalLock, func() {})
		return free || fsys.Absent(err)
	}
	return w.old(info) || w.conf.Lock == lockmode.None && load.Token != ""
}
