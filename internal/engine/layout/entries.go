package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Home returns the name of an entry's file.
func (c *Config) Home(id entry.ID) string { return tree.Path(id, c.Depth) }

// EntryPath returns the absolute path of an entry's file.
func (r *Root) EntryPath(id entry.ID) string {
	// Every Info has one, and both parts are clean: this saves what Join would cost.
	const separator = string(filepath.Separator)
	return strings.TrimSuffix(r.Path, separator) + separator + filepath.FromSlash(r.Config().Home(id))
}

// OpenEntry opens an entry's file, with no lock, also while the depth changes.
func (r *Root) OpenEntry(id entry.ID) (fsys.File, error) { return r.openAtHome(id, "") }

// OpenBare is OpenEntry for a version of its bare value.
func (r *Root) OpenBare(id entry.ID, version uint64) (fsys.File, error) {
	return r.openAtHome(id, tree.ValueSuffix(version))
}

func (r *Root) openAtHome(id entry.ID, suffix string) (f fsys.File, err error) {
	for {
		c := r.Config()
		// Files move from the old depth to the new, so the old is tried first.
		for _, depth := range [...]int{c.PreviousDepth, c.Depth} {
			if depth < 0 {
				continue
			}
			name := tree.Path(id, depth) + suffix
			c.Dir.Freshen(name)
			if f, err = r.FS.Open(name, fsys.Read); !fsys.Absent(err) {
				return f, err
			}
		}
		// It is absent only if the depth has not changed meanwhile. Broken
		// settings are for the next write to report.
		if c.Dir.Remote {
			r.FS.Refresh(settings.FileName)
		}
		_, _ = r.Refresh()
		if now := r.Config(); now.Depth == c.Depth && now.PreviousDepth == c.PreviousDepth {
			return nil, err
		}
	}
}

// SyncEntries makes the directories of some entries durable, and the files that were
// synced ahead of them. The root comes last, and is the one full flush that macOS pays for.
func (c *Config) SyncEntries(ids []entry.ID) error {
	if len(ids) == 0 {
		return nil
	}
	done := map[string]bool{".": true}
	for _, id := range ids {
		// While the depth changes, an entry has also left a directory at the old one.
		for dir := path.Dir(tree.Path(id, max(c.Depth, c.PreviousDepth))); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			if err := notDurable(c.Dir.SyncDirAhead(dir)); err != nil {
				return err
			}
		}
	}
	return notDurable(c.Dir.SyncDir("."))
}

// notDurable explains the error of a directory's sync. One that is gone needs none.
func notDurable(err error) error {
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return fmt.Errorf("the change was made, but may not outlast a power cut: %w", err)
}
