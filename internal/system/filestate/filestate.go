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
	"path/filepath"
	"slices"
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
	digest, newest, err := look(ctx, paths, skip)
	if age := time.Since(time.Unix(0, newest)); err == nil && age.Abs() < tick {
		time.Sleep(tick - age)
		digest, _, err = look(ctx, paths, skip)
	}
	return digest, err
}

// A survey is one look at some files.
type survey struct {
	sum     hash.Hash
	skip    string
	skipped fs.FileInfo // of skip, once a directory has been met
	newest  int64
}

func look(ctx context.Context, paths []string, skip string) (digest string, newest int64, err error) {
	absolute := make([]string, len(paths))
	for i, path := range paths {
		if absolute[i], err = abs(path); err != nil {
			return "", 0, err
		}
	}
	slices.Sort(absolute)
	s := survey{sum: sha256.New(), skip: skip}
	for _, path := range slices.Compact(absolute) {
		if err := s.named(ctx, path); err != nil {
			return "", 0, err
		}
	}
	return hex.EncodeToString(s.sum.Sum(nil)[:16]), s.newest, nil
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

func (s *survey) note(path, state string) {
	_, _ = fmt.Fprintf(s.sum, "%d %s %s\n", len(path), path, state) // A hash does not fail.
}

func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

func (s *survey) named(ctx context.Context, path string) error {
	info, err := os.Stat(path)
	switch {
	case absent(err):
		s.note(path, "none")
		return nil
	case err != nil:
		return err
	case info.IsDir():
		return s.tree(ctx, path)
	case info.Mode().IsRegular():
		s.file(path, revalidated(path, info))
		return nil
	default:
		return fmt.Errorf("%s is neither a file nor a directory, so it has no state to watch", path)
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
func (s *survey) file(path string, info fs.FileInfo) {
	file := fsys.Describe(info)
	s.note(path, fmt.Sprintf("file %d %d %d %d", file.Size, file.ModTime, file.ChangeTime, file.Inode))
	s.newest = max(s.newest, file.ChangeTime)
}

// tree follows links to files, but not those to directories, which may loop.
func (s *survey) tree(ctx context.Context, dir string) error {
	if s.skipped == nil {
		s.skipped, _ = os.Stat(s.skip) // If it is not there, nothing is skipped.
	}
	s.note(dir, "directory")
	entries, err := os.ReadDir(dir)
	if absent(err) {
		return nil
	}
	for _, entry := range entries {
		if err == nil {
			err = s.entry(ctx, filepath.Join(dir, entry.Name()), entry.Type())
		}
	}
	return err
}

func (s *survey) entry(ctx context.Context, path string, kind fs.FileMode) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if kind&fs.ModeSymlink != 0 {
		target, _ := os.Readlink(path) // It may have just gone.
		s.note(path, fmt.Sprintf("link %d %s", len(target), target))
	}
	switch info, err := os.Stat(path); {
	case err != nil && (absent(err) || kind&fs.ModeSymlink != 0):
	case err != nil:
		return err
	case os.SameFile(info, s.skipped):
	case kind.IsDir():
		return s.tree(ctx, path)
	case info.Mode().IsRegular():
		s.file(path, info)
	default:
		s.note(path, "other")
	}
	return nil
}
