package run

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/system/fsys"
)

// maxLine bounds a stored name or link, as no length in an entry is trusted.
const maxLine = 64 << 10

// A restorer puts the files of --output back.
type restorer struct {
	rules []names.Rule
	sync  bool
	// dirs are those that it has seen to be real, with the modes that they are to end with.
	dirs map[string]fs.FileMode
}

func (j *job) restore(ctx context.Context, stored io.Reader) (err error) {
	s := restorer{names.Readings(j.Output...), j.Sync, map[string]fs.FileMode{}}
	listed := map[string]bool{}
	defer func() {
		for _, dir := range slices.Backward(slices.Sorted(maps.Keys(s.dirs))) {
			err = errors.Join(err, fsys.IgnoreRefusal(os.Chmod(dir, s.dirs[dir])))
		}
	}()
	r := bufio.NewReaderSize(untilDone{ctx, stored}, maxLine)
	for first := true; ; first = false {
		line, err := r.ReadSlice('\n')
		if errors.Is(err, io.EOF) && len(line) == 0 && !first {
			j.remarkOnStrays(listed)
			return nil
		}
		var kind rune
		var file output
		if _, bad := fmt.Sscanf(string(line), outputLine, &kind, &file.Mode, &file.Size, &file.name); err != nil || bad != nil || file.Size < 0 {
			return errors.New("the entry does not list them")
		}
		if err := s.admit(file.name); err != nil {
			return err
		} else if err := s.put(kind, file, r); err != nil {
			return err
		}
		listed[file.name] = true
	}
}

// remarkOnStrays is about other files that --output stands for, which the command might have
// read or removed.
func (j *job) remarkOnStrays(listed map[string]bool) {
	var present []string
	for _, m := range names.Files(j.Output...) {
		present = append(present, plainWords(m.Paths)...)
	}
	for _, dir := range slices.Sorted(maps.Keys(listed)) {
		if isRealDir(dir) {
			found, _ := os.ReadDir(dir) // Then nothing is said.
			for _, f := range found {
				present = append(present, path.Join(dir, f.Name()))
			}
		}
	}
	for _, name := range present {
		if !listed[name] && realPath(name) != j.cache.Dir() {
			j.Notef("%q is not of the stored run, and stays; remove --output beforehand for an exact copy", name)
			return
		}
	}
}

// admit lets a name through if a word of --output stands for it, or for a directory above
// it from which no link leads there. It makes the directories above the first kind.
func (s *restorer) admit(name string) error {
	if name == names.Plain(name) && path.Base(name) != ".." {
		if _, within := s.dirs[path.Dir(name)]; within {
			return nil
		}
		for dir := range names.Ancestry(name) {
			if named := slices.ContainsFunc(s.rules, func(r names.Rule) bool { return r.Names(dir) }); named && dir == name {
				return os.MkdirAll(path.Dir(name), 0o777)
			} else if named && !isRealDir(dir) {
				break
			}
		}
	}
	return fmt.Errorf("the entry has %q, which --output does not name", name)
}

func isRealDir(name string) bool {
	info, err := os.Lstat(name)
	return err == nil && info.IsDir()
}

// put makes a file or a link beside its place first, so that it is there whole or not at all.
func (s *restorer) put(kind rune, file output, content io.Reader) (err error) {
	temp := filepath.Join(path.Dir(file.name), fmt.Sprintf(".fcache-%016x", rand.Uint64()))
	switch {
	case kind == kindDir && file.Size == 0:
		if err := os.Mkdir(file.name, 0o700); err != nil && !isRealDir(file.name) {
			return err
		}
		s.dirs[file.name] = file.Mode & dirModes
		return fsys.IgnoreRefusal(os.Chmod(file.name, file.Mode&dirModes|0o700))
	case kind == kindLink && file.Size <= maxLine:
		target := make([]byte, file.Size)
		if _, err = io.ReadFull(content, target); err == nil {
			err = os.Symlink(string(target), temp)
		}
	case kind == kindKept && names.Exists(file.name):
		return compare(file, content)
	case kind == kindFile || kind == kindKept:
		if info, err := os.Lstat(file.name); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%q is no regular file now", file.name)
		}
		err = s.write(temp, file, content)
	default:
		return fmt.Errorf("the entry has %q as an unknown kind of file", file.name)
	}
	if err == nil {
		err = os.Rename(temp, file.name)
	}
	if err != nil {
		_ = os.Remove(temp) // It may never have been made.
	}
	return err
}

// compare fails unless a file has the stored bytes.
func compare(file output, content io.Reader) error {
	stored := sha256.New()
	if _, err := io.CopyN(stored, content, file.Size); err != nil {
		return err
	}
	if info, err := os.Lstat(file.name); err == nil && info.Mode().IsRegular() && info.Size() == file.Size {
		if now, err := sumFile(context.Background(), file.name, nil); err != nil || now == sum(stored.Sum(nil)) {
			return err
		}
	}
	return fmt.Errorf("%q has changed, and the command did not make it", file.name)
}

func (s *restorer) write(temp string, file output, content io.Reader) error {
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = io.CopyN(f, content, file.Size); err == nil {
		err = fsys.IgnoreRefusal(f.Chmod(file.Mode.Perm()))
	}
	if err == nil && s.sync {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}
