package tree

import (
	"cmp"
	"context"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// AnyDepth has Walk take the entries at every level.
const AnyDepth = -1

// Walk calls f for each entry file that lies depth levels below dir, until f fails.
func Walk(from fsys.FS, dir string, depth int, f func(entry.ID) error) error {
	return fsys.IgnoreAbsent(from.List(dir, false, func(name string, info fsys.Info) error {
		if depth != 0 && info.Mode.IsDir() && IsLevel(name) {
			return Walk(from, dir+"/"+name, depth-1, f)
		}
		if id, ok := entry.ParseID(name); ok && depth <= 0 && info.Mode.IsRegular() {
			return f(id)
		}
		return nil
	}))
}

// Free removes entries' files below dir until they come to want bytes, and returns how
// many they came to. Each counts as a block at the least.
func Free(from fsys.FS, dir string, want int64) (freed int64) {
	const block = 4096
	_ = from.List(dir, true, func(name string, info fsys.Info) error { // What cannot be listed stays.
		if info.Mode.IsDir() && IsLevel(name) {
			freed += Free(from, dir+"/"+name, want-freed)
		} else if info.Mode.IsRegular() && IsEntryFile(name) && from.Remove(dir+"/"+name) == nil {
			freed += max(info.Size, block)
		}
		if freed >= want {
			return fs.SkipAll
		}
		return nil
	})
	return freed
}

// Prune removes the empty directories that lie more than keep levels below dir.
func Prune(from fsys.FS, dir string, keep int) error {
	err := from.List(dir, false, func(name string, info fsys.Info) error {
		if info.Mode.IsDir() && IsLevel(name) {
			return Prune(from, dir+"/"+name, keep-1)
		}
		return nil
	})
	if keep < 0 {
		_ = from.RemoveDir(dir) // It may hold what is not ours.
	}
	return fsys.IgnoreAbsent(err)
}

// Remove removes the entry files and the directories of a tree. Anything
// else stays, or is moved to the same place under keep, if that is given. It goes
// on past what cannot be removed, and returns the first failure.
func Remove(ctx context.Context, d fsys.Dir, dir, keep string) (failure error) {
	err := d.List(dir, false, func(name string, info fsys.Info) error {
		child, kept := dir+"/"+name, keep
		if keep != "" {
			kept += "/" + name
		}
		switch {
		case IsEntryFile(name) && info.Mode.IsRegular():
			failure = cmp.Or(failure, fsys.IgnoreAbsent(d.Remove(child)))
		case IsLevel(name) && info.Mode.IsDir():
			failure = cmp.Or(failure, Remove(ctx, d, child, kept))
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

// RemoveAll removes a file, or a directory with whatever is in it. It goes on past
// what cannot be removed, and returns the first failure.
func RemoveAll(d fsys.FS, name string) (failure error) {
	info, err := d.Stat(name)
	if err == nil && !info.Mode.IsDir() {
		err = d.Remove(name)
	} else if err == nil {
		if info.Mode.Perm()&0o700 != 0o700 {
			_ = d.Chmod(name, info.Mode|0o700) // The removal tells if that mattered.
		}
		err = d.List(name, false, func(base string, _ fsys.Info) error {
			failure = cmp.Or(failure, RemoveAll(d, name+"/"+base))
			return nil
		})
		err = cmp.Or(err, failure, d.RemoveDir(name))
	}
	return fsys.IgnoreAbsent(err)
}
