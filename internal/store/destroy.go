package store

import (
	"context"
	"errors"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Destroy removes all that fcache made in dir, and then dir if that empties it.
// The settings go last, so that a Destroy that is interrupted can be run again.
func Destroy(dir string) error {
	s, err := locate(dir, Options{AnyLock: true})
	if err == nil {
		if _, err = s.reload(); errors.Is(err, os.ErrNotExist) {
			err = s.openWithoutSettings()
		}
	}
	switch {
	case errors.Is(err, ErrNoCache) && (s == nil || !s.recognized()):
		return nil
	case errors.Is(err, errSettings) && !s.recognized():
		content, _ := s.content()
		return s.notCache(content)
	case err != nil && !errors.Is(err, errSettings) && !errors.Is(err, ErrNoCache):
		return err
	}
	if err := s.removeContents(); err != nil {
		return err
	}
	if s.HasTag() {
		err = s.fs.Remove(tree.Tag)
	}
	if err == nil {
		err = ignoreAbsent(s.fs.Remove(settings.FileName))
	}
	// No cache could be made again through a link that leads nowhere.
	if info, statErr := os.Lstat(filepath.Clean(dir)); statErr == nil && info.Mode()&os.ModeSymlink == 0 {
		_ = os.Remove(s.Root()) // It may be a mount point, or hold what is not ours.
	}
	return err
}

func (s *Store) removeContents() error {
	ctx, d := context.Background(), fsys.Dir{FS: s.fs}
	isTemp := func(name string) bool { _, ok := tree.TempOwner(name); return ok }
	errs := []error{
		removeTree(ctx, d, tree.Data, ""),
		s.fs.List(tree.Trash, false, func(name string, info fsys.Info) error {
			if isTemp(name) && info.Mode.IsDir() {
				return removeTree(ctx, d, tree.Trash+"/"+name, "")
			}
			return nil
		}),
		s.emptyQuarantine(math.MaxInt64),
		s.removeFiles(tree.Temp, isTemp),
		s.removeFiles(tree.Loads, func(name string) bool { _, ok := entry.ParseID(name); return ok }),
		s.removeFiles(tree.Index, func(name string) bool { return tree.IsIndexFile(path.Join(tree.Index, name)) }),
		s.removeLocks(tree.KeyLocks),
		s.removeLocks(tree.Locks),
		s.removeFiles(".", func(name string) bool {
			name, ok := strings.CutPrefix(name, tree.RootTemp)
			return ok && isTemp(name)
		}),
	}
	for _, dir := range append([]string{tree.KeyLocks}, tree.Dirs...) {
		_ = s.fs.RemoveDir(dir) // It may hold what is not ours.
	}
	return errors.Join(slices.DeleteFunc(errs, fsys.Absent)...)
}

// removeLocks removes the files of Local locks and the directories of NFS ones.
func (s *Store) removeLocks(dir string) error {
	locker := lockmode.New(lockmode.NFS, s.Abs(dir), lockmode.Options{Root: s.Root()})
	_, foreign, err := locker.Sweep(false)
	if err != nil {
		return nil // It is a link, or the like, and not ours.
	}
	return s.fs.List(dir, false, func(name string, info fsys.Info) error {
		switch lock := dir + "/" + name; {
		case slices.Contains(foreign, name) || tree.Tolerated(name):
		case info.Mode.IsRegular():
			return ignoreAbsent(s.fs.Remove(lock))
		case info.Mode.IsDir() && path.Ext(name) == tree.NFSLock:
			err := s.removeFiles(lock, func(file string) bool {
				return !tree.Tolerated(file) && !slices.Contains(foreign, filepath.Join(name, file))
			})
			_ = s.fs.RemoveDir(lock) // Its holder may be at work in it.
			return ignoreAbsent(err)
		}
		return nil
	})
}

func (s *Store) removeFiles(dir string, ours func(name string) bool) error {
	return s.fs.List(dir, false, func(name string, info fsys.Info) error {
		if info.Mode.IsRegular() && ours(name) {
			return ignoreAbsent(s.fs.Remove(path.Join(dir, name)))
		}
		return nil
	})
}
