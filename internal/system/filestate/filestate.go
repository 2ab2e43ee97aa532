package filestate

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/system/fsys"
)

// tick is longer than the step of the clocks that common file systems stamp
// files with: up to 10 ms on Linux, and 16 ms on Windows. Those that keep only
// whole seconds are not waited for.
const tick = 20 * time.Millisecond

// Digest returns 32 hex digits that change when one of the files does, or
// anything below one of the directories, but for what is in the directory skip.
// The order of the paths does not matter, and one that is missing has a state
// like any other. Stored entries hold digests, so their making must not change.
//
// A second change within one tick of the first may leave no trace. So if a file
// has only just changed, Digest waits for the tick to end and looks again.
func Digest(ctx context.Context, paths []string, skip string) (string, error) {
	state, err := (&Watch{Paths: paths, Skip: skip}).Look(ctx)
	return state.Digest, err
}

// A Watch is what Digest takes, and more.
type Watch struct {
	Paths []string
	// Found are more paths, which are treated as those in a tree: none is opened, and a
	// link to a directory is not followed.
	Found []string
	Skip  string
	// Exclude, unless nil, leaves out what is in a tree by its Name and Path.
	Exclude func(name, path string) bool
	// OnlyFiles has directories count by nothing but what is in them.
	OnlyFiles bool
	// List asks for the Items.
	List bool
}

// State is the outcome of a look.
type State struct {
	Digest string
	Items  []Item
	// Unfollowed has the names of links to directories that are not watched.
	Unfollowed []string
}

// An Item is one fact that went into a digest. A link to a file gives two.
type Item struct {
	Name  string // starts with the path as it was given, and goes on with slashes
	Path  string // absolute
	State string
	// File is set for a regular file. The State of anything else is the same for every copy of it.
	File *fsys.Info
}

// Look is Digest for a Watch.
func (w *Watch) Look(ctx context.Context) (State, error) {
	s, err := w.look(ctx)
	if err == nil && Settle(s.newest) {
		s, err = w.look(ctx)
	}
	return State{hex.EncodeToString(s.sum.Sum(nil)[:16]), s.items, s.unfollowed}, err
}

// Settle waits, if need be, until a file that changed at a time would show another
// change. It reports whether it had to.
func Settle(changed int64) bool {
	age := time.Since(time.Unix(0, changed))
	if age.Abs() < tick {
		time.Sleep(tick - age)
	}
	return age.Abs() < tick
}

// A survey is one look at some files.
type survey struct {
	*Watch
	sum     hash.Hash
	skipped fs.FileInfo // of Skip, once a directory has been met
	newest  int64
	items   []Item

	roots      []place
	unfollowed []string
}

// A place is the Path and the Name of an Item.
type place struct{ path, name string }

func (w *Watch) look(ctx context.Context) (s *survey, err error) {
	s = &survey{Watch: w, sum: sha256.New()}
	places := make([]place, len(w.Paths))
	for i, name := range w.Paths {
		places[i].name = name
		if places[i].path, err = abs(name); err != nil {
			return s, err
		}
	}
	slices.SortStableFunc(places, func(a, b place) int { return strings.Compare(a.path, b.path) })
	s.roots = slices.CompactFunc(places, func(a, b place) bool { return a.path == b.path })
	for _, p := range s.roots {
		if err := s.named(ctx, p); err != nil {
			return s, err
		}
	}
	return s, s.found(ctx)
}

func (s *survey) found(ctx context.Context) error {
	if len(s.Found) == 0 {
		return nil
	}
	s.findSkipped()
	dir, dirErr := abs(".")
	for _, name := range s.Found {
		p := place{name, name}
		if !filepath.IsAbs(name) {
			if p.path = filepath.Join(dir, name); dirErr != nil {
				return dirErr
			}
		}
		info, err := os.Lstat(p.path)
		if err == nil {
			err = s.entry(ctx, p, info.Mode().Type())
		}
		if err != nil && !absent(err) {
			return err
		}
	}
	return nil
}

func (s *survey) findSkipped() {
	if s.skipped == nil {
		s.skipped, _ = os.Stat(s.Skip) // If it is not there, nothing is skipped.
	}
}

// abs is filepath.Abs, but for paths in which ".." may follow a link, so that
// only the system can tell where they lead.
func abs(path string) (string, error) {
	if path == "" {
		return "", errors.New("the path is empty")
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	if filepath.IsAbs(path) || filepath.VolumeName(path) != "" || os.IsPathSeparator(path[0]) {
		return filepath.Abs(path)
	}
	dir, err := os.Getwd()
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	return filepath.Join(dir, path), err
}

func (s *survey) note(p place, state string, file *fsys.Info) {
	_, _ = fmt.Fprintf(s.sum, "%d %s %s\n", len(p.path), p.path, state) // A hash does not fail.
	if s.List {
		s.items = append(s.items, Item{p.name, p.path, state, file})
	}
}

func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func (s *survey) named(ctx context.Context, p place) error {
	info, err := os.Stat(p.path)
	switch {
	case absent(err):
		s.note(p, "none", nil)
		return nil
	case err != nil:
		return err
	case info.IsDir():
		return s.tree(ctx, p)
	case info.Mode().IsRegular():
		s.file(p, revalidated(p.path, info))
		return nil
	default:
		return fmt.Errorf("%s is neither a file nor a directory, so it has no state to watch", p.path)
	}
}

// revalidated describes a file through a descriptor, if it can. An NFS client
// answers Stat from memory for up to a minute, but asks the server at an open.
func revalidated(path string, info fs.FileInfo) fs.FileInfo {
	f, err := os.Open(path)
	if err != nil {
		return info
	}
	defer f.Close()
	if now, err := f.Stat(); err == nil {
		return now
	}
	return info
}

// file notes more than size and modification time, as tools that copy, unpack
// or build reproducibly set that time back.
func (s *survey) file(p place, info fs.FileInfo) {
	file := fsys.Describe(info)
	s.note(p, fmt.Sprintf("file %d %d %d %d", file.Size, file.ModTime, file.ChangeTime, file.Inode), &file)
	s.newest = max(s.newest, file.ChangeTime)
}

// tree follows links to files, but not those to directories, which may loop.
func (s *survey) tree(ctx context.Context, dir place) error {
	if s.findSkipped(); !s.OnlyFiles {
		s.note(dir, "directory", nil)
	}
	entries, err := os.ReadDir(dir.path)
	if absent(err) {
		return nil
	}
	for _, entry := range entries {
		p := place{filepath.Join(dir.path, entry.Name()), path.Join(dir.name, entry.Name())}
		if err == nil && (s.Exclude == nil || !s.Exclude(p.name, p.path)) {
			err = s.entry(ctx, p, entry.Type())
		}
	}
	return err
}

func (s *survey) entry(ctx context.Context, p place, kind fs.FileMode) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if kind&fs.ModeSymlink != 0 {
		target, _ := os.Readlink(p.path) // It may have just gone.
		s.note(p, fmt.Sprintf("link %d %s", len(target), target), nil)
	}
	switch info, err := os.Stat(p.path); {
	case err != nil && (absent(err) || kind&fs.ModeSymlink != 0):
	case err != nil:
		return err
	case os.SameFile(info, s.skipped):
	case kind.IsDir():
		return s.tree(ctx, p)
	case info.Mode().IsRegular():
		s.file(p, info)
	default:
		if s.note(p, "other", nil); info.IsDir() && !s.leadsIn(p.path) {
			s.unfollowed = append(s.unfollowed, p.name)
		}
	}
	return nil
}

// leadsIn reports whether a link leads to one of the Paths, or into one.
func (s *survey) leadsIn(link string) bool {
	target, _ := filepath.EvalSymlinks(link) // Then it leads nowhere.
	return slices.ContainsFunc(s.roots, func(root place) bool {
		below, err := filepath.Rel(root.path, target)
		return err == nil && filepath.IsLocal(below)
	})
}
