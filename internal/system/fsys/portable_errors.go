//go:build !unix

package fsys

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// fail gives an error the operation and the file's path.
func (p portable) fail(op, name string, err error) error {
	return &fs.PathError{Op: op, Path: filepath.Join(string(p), name), Err: err}
}

// withPath makes the path absolute in an error of os.Root.
func (p portable) withPath(err error) error {
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		return p.fail(link.Op+" to", link.New, link.Err)
	}
	if named, ok := errors.AsType[*fs.PathError](err); ok && !filepath.IsAbs(named.Path) {
		return p.fail(named.Op, named.Path, named.Err)
	}
	return err
}
