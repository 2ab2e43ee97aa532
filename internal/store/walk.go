package store

import (
	"context"
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

var errFound = errors.New("found")

// walkEntries calls f for each entry file that lies depth levels below dir, or
// at any level if depth is negative.
func walkEntries(from fsys.FS, dir string, depth int, f func(entry.ID) error) error {
	return ignoreAbsent(from.List(dir, false, func(name string, info fsys.Info) error {
		if depth != 0 && info.Mode.IsDir() && tree.IsLevel(name) {
			return walkEntries(from, dir+"/"+name, depth-1, f)
		}
		if id, ok := entry.ParseID(name); ok && depth <= 0 && info.Mode.IsRegular() {
			return f(id)
		}
		return nil
	}))
}

// prune removes the empty directories that lie more than keep levels below dir.
func prune(from fsys.FS, dir string, keep int) error {
	err := from.List(dir, false, func(name string, info fsys.Info) error {
		if info.Mode.IsDir() && tree.IsLevel(name) {
			return prune(from, dir+"/"+name, keep-1)
		}
		return nil
	})
	if keep < 0 {
		_ = from.RemoveDir(dir) // It may hold what is not ours.
	}
	return ignoreAbsent(err)
}

// removeTree removes the entry files and the directories of a tree. Anything
// else stays, or is moved to the same place under keep, if that is given.
func removeTree(ctx context.Context, d fsys.Dir, dir, keep string) error {
	err := d.List(dir, false, func(name string, info fsys.Info) error {
		child, kept := dir+"/"+name, keep
		if keep != "" {
			kept += "/" + name
		}
		_, isEntry := entry.ParseID(name)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case isEntry && info.Mode.IsRegular():
			return ignoreAbsent(d.Remove(child))
		case tree.IsLevel(name) && info.Mode.IsDir():
			return removeTree(ctx, d, child, kept)
		case keep != "":
			if _, err := d.Stat(kept); fsys.Absent(err) {
				_ = d.Move(child, kept) // Else it is safe where it is.
			}
		}
		return nil
	})
	_ = d.RemoveDir(dir) // It may hold what is not ours.
	return ignoreAbsent(err)
}
