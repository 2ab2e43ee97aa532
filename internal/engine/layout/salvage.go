package layout

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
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

// recall has the handle go by the last settings of a cache that has lost their file.
func (r *Root) recall() error {
	set, remembered, err := r.lastSettings()
	if err != nil {
		return err
	}
	r.Salvaged = &Salvaged{Cause: fmt.Errorf("%s is missing or blank", r.Abs(settings.FileName))}
	if !remembered {
		if r.opts.Create != nil {
			r.opts.Create(&set)
			if depth, found := r.depthOfTree(); found {
				set.Depth = depth
			}
		}
		_, r.Salvaged.Assumed = settings.Salvage(nil, set)
	}
	return r.assume(set, !remembered)
}

// salvage takes what it can from a bad settings file and the rest from the cache
// and, unless the handle is read-only, writes the result.
func (r *Root) salvage(cause error) error {
	if !r.recognized() {
		return r.notCache(settings.FileName)
	}
	last, _, err := r.lastSettings()
	if err != nil {
		return err
	}
	old, _, _ := fsys.ReadFile(r.FS, settings.FileName, maxSettings) // It may be gone.
	set, assumed := settings.Salvage(old, last)
	r.Salvaged = &Salvaged{cause, assumed}
	if err := r.assume(set, false); err != nil || r.ReadOnly {
		return err
	}
	if err := replaceFile(r.Config().Dir, settings.FileName, set.Rewrite(old), true); err != nil {
		return err
	}
	_, err = r.Reload()
	return err
}

// lastSettings returns the journal's copy of the settings, or else a guess.
func (r *Root) lastSettings() (set settings.Settings, remembered bool, err error) {
	st, hasJournal := r.bareJournal().Remembered()
	if set, err = settings.FromNumbers(st.Settings, int(st.Depth)); err == nil {
		return set, true, nil
	} else if errors.Is(err, settings.ErrNewerFormat) {
		return set, false, fmt.Errorf("%s: %w", r.Path, err)
	}
	set = r.defaults()
	if hasJournal && uint64(st.Depth) <= tree.MaxDepth {
		set.Depth = int(st.Depth)
	} else if depth, found := r.depthOfTree(); found {
		set.Depth = depth
	}
	for _, dir := range tree.Dirs {
		if info, err := r.FS.Stat(dir); err == nil && info.Mode.IsDir() && info.Mode.Perm()&0o700 == 0o700 {
			set.Umask = 0o777 &^ info.Mode.Perm()
			break
		}
	}
	if r.lastLockedForNFS() {
		set.Lock = lockmode.NFS
	}
	return set, false, nil
}

// lastLockedForNFS tells by the files that the write lock leaves. The mount does
// not tell on the file server itself.
func (r *Root) lastLockedForNFS() bool {
	nfs, err := r.FS.Stat(tree.Locks + "/" + lockNames[WriteLock] + tree.NFSLock)
	local, _ := r.FS.Stat(LocalWriteLock) // If it is absent, its time is zero.
	return err == nil && nfs.ModTime > local.ModTime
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
				if h, err := ReadHeader(r.FS, dir+"/"+name); err == nil && h.ID() == id {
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

// ReadHeader returns the header of an entry's file, wherever that lies.
func ReadHeader(from fsys.FS, file string) (entry.Header, error) {
	f, err := from.Open(file, fsys.Read)
	if err != nil {
		return entry.Header{}, err
	}
	defer f.Close()
	return entry.ReadHeader(f, entry.Name{})
}
