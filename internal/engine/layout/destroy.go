package layout

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Destroy removes all that fcache made in dir, and then dir if that empties it.
// The settings go last, so that a Destroy that is interrupted can be run again.
func Destroy(dir string) error {
	r, err := locate(dir, Options{AnyLock: true})
	if err == nil {
		err = r.load()
	}
	switch _, badSettings := errors.AsType[settingsError](err); {
	case errors.Is(err, ErrNoCache):
		return nil
	case badSettings && !r.recognized():
		return r.notCache(settings.FileName)
	case err != nil && !badSettings:
		return err
	}
	if err := r.removeContents(); err != nil {
		return err
	}
	if info, _ := r.FS.Stat(tree.Tag); r.HasTag() || info.Mode.IsRegular() && info.Size == 0 {
		if err := fsys.IgnoreAbsent(r.FS.Remove(tree.Tag)); err != nil {
			return err
		}
	}
	err = fsys.IgnoreAbsent(r.FS.Remove(settings.FileName))
	// No cache could be made again through a link that leads nowhere.
	if info, statErr := os.Lstat(filepath.Clean(dir)); statErr == nil && info.Mode()&os.ModeSymlink == 0 {
		_ = os.Remove(r.Path) // It may be a mount point, or hold what is not ours.
	}
	return err
}

func (r *Root) removeContents() error {
	ctx, d := context.Background(), fsys.Dir{FS: r.FS}
	isTemp := func(name string) bool { _, ok := tree.TempOwner(name); return ok }
	errs := []error{
		tree.Remove(ctx, d, tree.Data, ""),
		r.FS.List(tree.Trash, false, func(name string, info fsys.Info) error {
			if isTemp(name) && info.Mode.IsDir() {
				return tree.Remove(ctx, d, tree.Trash+"/"+name, "")
			}
			return nil
		}),
		r.FS.List(tree.Pins, false, func(name string, info fsys.Info) error {
			if isTemp(name) && info.Mode.IsDir() {
				return tree.RemoveAll(r.FS, tree.Pins+"/"+name)
			}
			return nil
		}),
		r.EmptyQuarantine(time.Now(), 0),
		r.removeFiles(tree.Temp, isTemp),
		r.removeFiles(tree.Loads, func(name string) bool { _, ok := entry.ParseID(name); return ok }),
		r.removeFiles(tree.Index, func(name string) bool { return tree.IsIndexFile(path.Join(tree.Index, name)) }),
		r.removeLocks(tree.KeyLocks),
		r.removeLocks(tree.Locks),
		r.removeFiles(".", r.OwnsGitFile),
		r.removeFiles(".", func(name string) bool {
			name, ok := strings.CutPrefix(name, tree.RootTemp)
			return ok && isTemp(name)
		}),
	}
	for _, dir := range append([]string{tree.KeyLocks}, tree.Dirs...) {
		_ = r.FS.RemoveDir(dir) // It may hold what is not ours.
	}
	return errors.Join(slices.DeleteFunc(errs, fsys.Absent)...)
}

// removeLocks removes the files of Local locks and the directories of NFS ones.
func (r *Root) removeLocks(dir string) error {
	locker := lockmode.New(lockmode.NFS, r.Abs(dir), lockmode.Options{Root: r.Path})
	_, foreign, err := locker.Sweep(false)
	if err != nil {
		return nil // It is a link, or the like, and not ours.
	}
	return r.FS.List(dir, false, func(name string, info fsys.Info) error {
		switch lock := dir + "/" + name; {
		case slices.Contains(foreign, name) || tree.IsLitter(name):
		case info.Mode.IsRegular():
			return fsys.IgnoreAbsent(r.FS.Remove(lock))
		case info.Mode.IsDir() && path.Ext(name) == tree.NFSLock:
			err := r.removeFiles(lock, func(file string) bool {
				return !tree.IsLitter(file) && !slices.Contains(foreign, filepath.Join(name, file))
			})
			_ = r.FS.RemoveDir(lock) // Its holder may be at work in it.
			return fsys.IgnoreAbsent(err)
		}
		return nil
	})
}

// removeFiles goes on past what cannot be removed, and returns the first failure.
func (r *Root) removeFiles(dir string, ours func(name string) bool) (failure error) {
	err := r.FS.List(dir, false, func(name string, info fsys.Info) error {
		if info.Mode.IsRegular() && ours(name) {
			failure = cmp.Or(failure, fsys.IgnoreAbsent(r.FS.Remove(path.Join(dir, name))))
		}
		return nil
	})
	return cmp.Or(err, failure)
}

// EmptyQuarantine removes the files that were put there at least age from now, be
// it in the future.
func (r *Root) EmptyQuarantine(now time.Time, age time.Duration) error {
	return fsys.IgnoreAbsent(r.removeFiles(tree.Quarantine, func(name string) bool {
		at, ours := tree.QuarantinedAt(name)
		return ours && now.Sub(time.Unix(at, 0)).Abs() >= age
	}))
}
