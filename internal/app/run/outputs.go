package run

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/app/names"
	"github.com/fcache/fcache/internal/system/filestate"
	"github.com/fcache/fcache/internal/system/fsys"
)

// In a run's value each file of --output has this line, with a kind, the permissions, a
// size and a Plain name. That many bytes follow: a file's own, or a link's target.
const (
	outputLine = "%c %o %d %q\n"
	kindFile   = 'f'
	kindKept   = 'k' // a file that the run left as it was, which may be the user's own
	kindDir    = 'd'
	kindLink   = 'l'
)

// dirModes are kept of a directory's mode. Of a file's only the permissions are, so that
// no entry can make a program that runs as its user.
const dirModes = fs.ModePerm | fs.ModeSetgid | fs.ModeSticky

type output struct {
	name string
	fsys.Info
	kept bool
}

// outputsOf is what one word of --output stands for. A directory comes before what is in it.
type outputsOf struct {
	word  string
	files []output
}

// findOutputs follows no link, and leaves out the cache.
func (j *job) findOutputs(ctx context.Context) (found []outputsOf, err error) {
	if len(j.Output) == 0 {
		return nil, nil
	}
	cache, _ := os.Stat(j.cache.Dir()) // Then it is in no output.
	var newest int64
	for _, m := range names.Files(j.Output...) {
		of := outputsOf{word: m.Word}
		for _, root := range m.Paths {
			if err := filepath.WalkDir(names.Plain(root), func(path string, d fs.DirEntry, err error) error {
				if err = cmp.Or(err, ctx.Err()); err != nil {
					return err
				}
				info, err := d.Info()
				if err != nil {
					return err
				} else if os.SameFile(info, cache) {
					return fs.SkipDir
				}
				file := fsys.Describe(info)
				of.files, newest = append(of.files, output{name: filepath.ToSlash(path), Info: file}), max(newest, file.ChangeTime)
				return nil
			}); err != nil {
				return nil, fmt.Errorf("--output: %w", err)
			}
		}
		found = append(found, of)
	}
	filestate.Settle(newest)
	return found, nil
}

// madeOutputs fails unless the run has made or changed something of each word. What was
// there before may be from other sources.
func (j *job) madeOutputs(ctx context.Context, before []outputsOf) (made []output, err error) {
	after, err := j.findOutputs(ctx)
	old, listed := map[output]bool{}, map[string]bool{}
	for _, of := range before {
		for _, file := range of.files {
			old[file] = true
		}
	}
	for _, of := range after {
		if len(of.files) == 0 {
			return nil, fmt.Errorf("the command did not make --output %q", of.word)
		} else if !slices.ContainsFunc(of.files, func(file output) bool { return !old[file] }) {
			if of.files[0].Mode&fs.ModeSymlink != 0 {
				return nil, fmt.Errorf("--output %q is a link, which is not followed: name its target", of.word)
			}
			return nil, fmt.Errorf("the command left --output %q as it was", of.word)
		}
		for _, file := range of.files {
			if file.kept = old[file]; !listed[file.name] {
				made, listed[file.name] = append(made, file), true
			}
		}
	}
	slices.SortFunc(made, func(a, b output) int { return strings.Compare(a.name, b.name) })
	return made, err
}

func writeOutputs(ctx context.Context, w io.Writer, files []output) error {
	for _, file := range files {
		if err := writeOutput(ctx, w, file); err != nil {
			return err
		}
	}
	return nil
}

func writeOutput(ctx context.Context, w io.Writer, file output) error {
	mode := file.Mode.Perm()
	if file.Mode.IsDir() {
		mode = file.Mode & dirModes
	}
	line := func(kind rune, size int64, text string) error {
		_, err := fmt.Fprintf(w, outputLine+"%s", kind, mode, size, file.name, text)
		return err
	}
	switch {
	case file.Mode.IsDir():
		return line(kindDir, 0, "")
	case file.Mode&fs.ModeSymlink != 0:
		target, err := os.Readlink(file.name)
		return cmp.Or(err, line(kindLink, int64(len(target)), target))
	case !file.Mode.IsRegular():
		return fmt.Errorf("--output has %q, which is no file, directory or link", file.name)
	}
	f, err := os.Open(file.name)
	if err != nil {
		return err
	}
	defer f.Close()
	kind := kindFile
	if file.kept {
		kind = kindKept
	}
	if err := line(kind, file.Size, ""); err != nil {
		return err
	}
	_, err = io.CopyN(w, untilDone{ctx, f}, file.Size)
	if now, statErr := os.Lstat(file.name); statErr != nil || fsys.Describe(now) != file.Info {
		return fmt.Errorf("%q changed after the command had ended", file.name)
	}
	return err
}
