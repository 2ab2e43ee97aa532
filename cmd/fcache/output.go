package main

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"github.com/fcache/fcache/internal/app/names"
)

// An output is where -o sends a value. A regular file keeps its old contents
// until commit; stdout, devices and pipes are written directly.
type output struct {
	*os.File
	target string // what commit replaces with File; "" if written directly
	sync   bool
}

// outputFlag declares -o, whose value is for [app.createOutput].
func outputFlag(flags *pflag.FlagSet) *string {
	return flags.StringP("output", "o", "-", "write to `FILE`, which is replaced only on success")
}

// createOutput opens path, or stdout for "-". The caller defers discard and
// calls commit after the last write.
func (a *app) createOutput(path string) (*output, error) {
	if path == "" {
		return nil, errors.New("--output is empty: name a file, or leave the flag out for stdout")
	}
	if home, err := names.Home(path); path != "-" && !names.Exists("~") {
		if path = home; err != nil {
			return nil, err
		}
	}
	var old fs.FileInfo
	if path != "-" {
		old, _ = os.Stat(path) // Creating the file reports what matters.
	}
	switch {
	case path == "-", old != nil && isStream(os.Stdout, old):
		surviveBrokenPipe()
		return &output{File: os.Stdout}, nil
	case old != nil && old.IsDir(), os.IsPathSeparator(path[len(path)-1]):
		return nil, fmt.Errorf("%s is a directory: give -o a file's name", path)
	case old != nil && !old.Mode().IsRegular():
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		return &output{File: f}, err
	}
	a.watch() // From here on an interrupt must let discard run.
	o, err := createReplacement(path, old)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		// The temporary name, and advice about the cache, would only mislead.
		return nil, fmt.Errorf("cannot write %s: %s: check its directory", path, pathErr.Err.Error())
	}
	if err != nil {
		return nil, err
	}
	o.sync = a.sync
	return o, nil
}

func isStream(f *os.File, info fs.FileInfo) bool {
	stream, err := f.Stat()
	return err == nil && os.SameFile(info, stream)
}

// createReplacement creates a file beside path, with the rights of old if that
// is not nil.
func createReplacement(path string, old fs.FileInfo) (*output, error) {
	target, err := followLinks(path)
	if err != nil {
		return nil, err
	}
	perm := fs.FileMode(0o666)
	if old != nil {
		perm = 0o600
	}
	dir, _ := filepath.Split(target)
	f, err := os.OpenFile(fmt.Sprintf("%s.fcache-%016x", dir, rand.Uint64()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	if old != nil {
		copyOwner(f, old)
		_ = f.Chmod(old.Mode().Perm()) // Not every file system has modes.
	}
	return &output{File: f, target: target}, nil
}

// followLinks returns the file that a write to path would reach, which need not
// exist.
func followLinks(path string) (string, error) {
	const maxLinks = 40 // as in Linux
	for range maxLinks {
		link, err := os.Readlink(path)
		if err != nil {
			return path, nil
		}
		if !filepath.IsAbs(link) {
			dir, _ := filepath.Split(path)
			link = dir + link // Join would cancel ".." against a linked directory.
		}
		path = link
	}
	return "", fmt.Errorf("%s is a loop of symbolic links: give -o another name", path)
}

// commit puts the file in place. After an error the old file is as it was.
func (o *output) commit() error {
	if o.File == os.Stdout {
		return nil
	}
	if o.sync {
		if err := o.Sync(); err != nil {
			return err
		}
	}
	if err := o.Close(); err != nil || o.target == "" {
		return err
	}
	return os.Rename(o.Name(), o.target)
}

// discard removes what was written, unless commit has moved it.
func (o *output) discard() {
	if o.File != os.Stdout {
		o.Close()
	}
	if o.target != "" {
		os.Remove(o.Name())
	}
}
