package layout

import (
	"cmp"
	"context"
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
func (r *Root) OpenEntry(id entry.ID) (f fsys.File, err error) {
	for {
		c := r.Config()
		// Files move from the old depth to the new, so the old is tried first.
		for _, depth := range [...]int{c.PreviousDepth, c.Depth} {
			if depth < 0 {
				continue
			}
			name := tree.Path(id, depth)
			c.Freshen(name)
			if f, err = r.FS.Open(name, fsys.Read); !fsys.Absent(err) {
				return f, err
			}
		}
		// It is absent only if the depth has not changed meanwhile. Broken
		// settings are for the next write to report.
		if c.remote {
			r.FS.Refresh(settings.FileName)
		}
		_, _ = r.Refresh()
		if now := r.Config(); now.Depth == c.Depth && now.PreviousDepth == c.PreviousDepth {
			return nil, err
		}
	}
}

// SyncEntries makes the directories of some entries durable.
func (c *Config) SyncEntries(ids []entry.ID) error {
	done := map[string]bool{}
	for _, id := range ids {
		// While the depth changes, an entry has also left a directory at the old one.
		for dir := path.Dir(tree.Path(id, max(c.Depth, c.PreviousDepth))); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			if err := c.Dir.SyncDir(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("the change was made, but may not outlast a power cut: %w", err)
			}
		}
	}
	return nil
}

// AnyDepth has Walk take the entries at every level.
const AnyDepth = -1

// Walk calls f for each entry file that lies depth levels below dir, until f fails.
func Walk(from fsys.FS, dir string, depth int, f func(entry.ID) error) error {
	return fsys.IgnoreAbsent(from.List(dir, false, func(name string, info fsys.Info) error {
		if depth != 0 && info.Mode.IsDir() && tree.IsLevel(name) {
			return Walk(from, dir+"/"+name, depth-1, f)
		}
		if id, ok := entry.ParseID(name); ok && depth <= 0 && info.Mode.IsRegular() {
			return f(id)
		}
		return nil
	}))
}

// Prune removes the empty directories that lie more than keep levels below dir.
func Prune(from fsys.FS, dir string, keep int) error {
	err := from.List(dir, false, func(name string, info fsys.Info) error {
		if info.Mode.IsDir() && tree.IsLevel(name) {
			return Prune(from, dir+"/"+name, keep-1)
		}
		return nil
	})
	if keep < 0 {
		_ = from.RemoveDir(dir) // It may hold what is not ours.
	}
	return fsys.IgnoreAbsent(err)
}

// RemoveTree removes the entry files and the directories of a tree. Anything
// else stays, or is moved to the same place under keep, if that is given. It goes
// on past what cannot be removed, and returns the first failure.
func RemoveTree(ctx context.Context, d fsys.Dir, dir, keep string) (failure error) {
	err := d.List(dir, false, func(name string, info fsys.Info) error {
		child, kept := dir+"/"+name, keep
		if keep != "" {
			kept += "/" + name
		}
		switch _, isEntry := entry.ParseID(name); {
		case isEntry && info.Mode.IsRegular():
			failure = cmp.Or(failure, fsys.IgnoreAbsent(d.Remove(child)))
		case tree.IsLevel(name) && info.Mode.IsDir():
			failure = cmp.Or(failure, RemoveTree(ctx, d, child, kept))
		case keep != "":
			if _, err := d.Stat(kept); fsys.Absent(err) {
				_ = d.Move(child, kept) // Else it is safe where it is.
			}
		}
		return ctx.Err()
	})
	_ = d.RemoveDir(dir) // It may hold what is not ours.
	return cmp.Or(fsys.IgnoreAbsent(err), failure)
}
