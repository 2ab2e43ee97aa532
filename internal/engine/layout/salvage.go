package layout

import (
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Salvaged tells of a settings file that could not be used as it was.
type Salvaged struct {
	Cause error
	// Assumed lists, as "name = value", the settings that it did not give.
	Assumed []string
}

// salvage takes what it can from a bad settings file, guesses the rest from
// the cache and, unless the handle is read-only, writes the result.
func (r *Root) salvage(cause error) error {
	if !r.recognized() {
		content, err := r.content()
		return errors.Join(r.notCache(content), err)
	}
	guess := r.defaults()
	if depth := r.depthInJournal(); depth >= 0 {
		guess.Depth = depth
	} else if depth, found := r.depthOfTree(); found {
		guess.Depth = depth
	}
	if index, err := r.FS.Stat(tree.Index); err == nil && index.Mode.Perm()&0o700 == 0o700 {
		guess.Umask = 0o777 &^ index.Mode.Perm()
	} else if data, err := r.FS.Stat(tree.Data); err == nil && data.Mode.Perm()&0o700 == 0o700 {
		guess.Umask = 0o777 &^ data.Mode.Perm()
	}
	if r.lastLockedForNFS() {
		guess.Lock = lockmode.NFS
	}
	old, _, _ := fsys.ReadFile(r.FS, settings.FileName, maxSettings) // It may be gone.
	set, assumed := settings.Salvage(old, guess)
	c, err := r.newConfig(set)
	if err != nil {
		return err
	}
	r.Salvaged = &Salvaged{cause, assumed}
	if r.ReadOnly {
		r.conf.Store(c)
		return nil
	}
	if err := replaceFile(c.Dir, settings.FileName, set.Rewrite(old), true); err != nil {
		return err
	}
	_, err = r.Reload()
	return err
}

// lastLockedForNFS tells by the files that the write lock leaves. The mount does
// not tell on the file server itself.
func (r *Root) lastLockedForNFS() bool {
	nfs, err := r.FS.Stat(tree.Locks + "/" + lockNames[WriteLock] + tree.NFSLock)
	local, _ := r.FS.Stat(LocalWriteLock) // If it is absent, its time is zero.
	return err == nil && nfs.ModTime > local.ModTime
}

// depthInJournal returns the depth that the cache was last written at, or -1.
func (r *Root) depthInJournal() int {
	var log journal.Log
	defer log.Close()
	if log.Open(journal.Files{Dir: fsys.Dir{FS: r.FS}}, fsys.Read) != nil || uint64(log.Last.State.Depth) > tree.MaxDepth {
		return -1
	}
	return int(log.Last.State.Depth)
}

// depthOfTree returns the depth of the first sound entry that it comes upon.
func (r *Root) depthOfTree() (depth int, found bool) {
	var search func(dir string, level int) error
	search = func(dir string, level int) error {
		return r.FS.List(dir, false, func(name string, info fsys.Info) error {
			if info.Mode.IsDir() && tree.IsLevel(name) && level < tree.MaxDepth {
				return search(dir+"/"+name, level+1)
			}
			if id, ok := entry.ParseID(name); ok && info.Mode.IsRegular() {
				if h, err := readHeader(r.FS, dir+"/"+name); err == nil && h.ID() == id {
					depth = level
					return fs.SkipAll
				}
			}
			return nil
		})
	}
	found = errors.Is(search(tree.Data, 0), fs.SkipAll)
	return depth, found
}

func readHeader(from fsys.FS, file string) (entry.Header, error) {
	f, err := from.Open(file, fsys.Read)
	if err != nil {
		return entry.Header{}, err
	}
	defer f.Close()
	return entry.ReadHeader(f, entry.Name{})
}
