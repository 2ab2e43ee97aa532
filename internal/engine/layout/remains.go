package layout

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/loads"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// remains is what a directory without settings holds of a cache. Litter is nothing,
// and nor are the directories that hold only litter, as Destroy leaves those.
type remains int

const (
	nothing remains = iota
	emptyDirs
	someFiles
)

// remains fails with ErrForeignDir if the directory holds someone else's file, and
// nothing that only a cache would.
func (r *Root) remains() (remains, error) {
	if r.recognized() {
		return someFiles, nil
	}
	left, err := r.remainsIn(".")
	if errors.Is(err, ErrForeignDir) && r.recognized() { // Another process has made it meanwhile.
		return someFiles, nil
	}
	return left, err
}

func (r *Root) remainsIn(dir string) (left remains, err error) {
	empty := dir != "."
	err = r.FS.List(dir, true, func(base string, info fsys.Info) (err error) {
		name, found := path.Join(dir, base), someFiles
		switch empty = false; {
		case tree.IsLitter(base), strings.HasPrefix(name, tree.RootTemp),
			base != settings.FileName && strings.Contains(base, settings.FileName): // An editor's.
			return nil
		case info.Mode.IsDir() && ownsDir(name):
			found, err = r.remainsIn(name)
		case !info.Mode.IsRegular() || !r.ownsFile(name, info):
			return r.notCache(name)
		}
		left = max(left, found)
		return err
	})
	if empty {
		left = emptyDirs
	}
	if dir != "." {
		err = fsys.IgnoreAbsent(err)
	}
	return left, err
}

// ownsDir tells by the name, given that the parent is the cache's.
func ownsDir(name string) bool {
	top, _, _ := strings.Cut(name, "/")
	base, parent := path.Base(name), path.Dir(name)
	_, isTemp := tree.TempOwner(strings.TrimSuffix(base, tree.LockDraft))
	switch parent {
	case ".":
		return slices.Contains(tree.Dirs, name)
	case tree.Trash, tree.Pins:
		return isTemp
	case tree.Locks, tree.KeyLocks:
		return name == tree.KeyLocks || path.Ext(base) == tree.NFSLock || path.Ext(base) == tree.LockDraft
	}
	return top == tree.Pins || (top == tree.Data || top == tree.Trash) && tree.IsLevel(base)
}

// ownsFile looks into a file whose name another program could have chosen too. A sound
// entry or journal does not come here, as the cache is then recognized.
func (r *Root) ownsFile(name string, info fsys.Info) bool {
	top, _, _ := strings.Cut(name, "/")
	base, parent, empty := path.Base(name), path.Dir(name), info.Size == 0
	id, isID := entry.ParseID(base)
	_, isTemp := tree.TempOwner(base)
	switch top {
	case settings.FileName:
		return true // It is blank, or has just come.
	case tree.Tag:
		return empty
	case tree.Data, tree.Trash:
		_, _, isValue := tree.ParseValue(base)
		return isTemp || isID && (empty || r.startsAsEntry(name)) || isValue && (info.Mode&0o222 == 0 || runtime.GOOS == "windows")
	case tree.Index:
		return tree.IsIndexFile(name) && empty || name == tree.Ghosts && info.Size%2 == 0 || name == tree.Database && r.hasOwnDatabase()
	case tree.Locks:
		inNFSLock := parent != tree.Locks && parent != tree.KeyLocks
		return name == tree.Boots || empty && (inNFSLock || path.Ext(base) == tree.LocalLock || path.Ext(base) == tree.LockDraft)
	case tree.Pins:
		return parent != top
	case tree.Loads:
		load, _ := loads.Read(fsys.Dir{FS: r.FS}, id)
		return isID && (empty || load.Token != "")
	case tree.Quarantine:
		_, ours := tree.QuarantinedAt(base)
		return ours
	}
	return top == tree.Temp && isTemp
}

func (r *Root) startsAsEntry(name string) bool {
	f, err := r.FS.Open(name, fsys.Read)
	if err != nil {
		return fsys.Absent(err)
	}
	defer f.Close()
	var start [32]byte
	n, _ := f.ReadAt(start[:], 0)
	return entry.HasMagic(start[:n])
}

// hasOwnDatabase reports whether the database is sound, with or without its journal.
func (r *Root) hasOwnDatabase() bool {
	_, _, err := index.New(r.bareJournal(), false, nil).Find(nil)
	return err == nil || errors.Is(err, journal.ErrDamaged) || errors.Is(err, fs.ErrNotExist)
}

// bareJournal returns the journal for a reader that does not know the settings.
func (r *Root) bareJournal() journal.Files { return journal.Files{Dir: fsys.Dir{FS: r.FS}} }

// HasTag reports whether the root has the tag file that fcache writes.
func (r *Root) HasTag() bool { return r.marked(tree.Tag) }

// OwnsGitFile reports whether name is a file that fcache wrote for git.
func (r *Root) OwnsGitFile(name string) bool {
	return slices.Contains(tree.GitFiles, name) && r.marked(name)
}

func (r *Root) marked(name string) bool {
	text, _, err := fsys.ReadFile(r.FS, name, maxSettings)
	return err == nil && bytes.Contains(text, []byte(tree.TagMark))
}

// recognized reports whether the directory is a cache, whatever else it holds.
func (r *Root) recognized() bool {
	if r.HasTag() {
		return true
	}
	_, found := r.depthOfTree()
	if !found {
		_, found = r.bareJournal().Remembered()
	}
	return found
}

func (r *Root) notCache(sample string) error {
	return fmt.Errorf("%s is %w: it holds other files, such as %q; choose a new or empty directory", r.Path, ErrForeignDir, sample)
}
