//go:build !unix

package fsys

import (
	"errors"
	"io"
	"os"
	"time"
)

// osFile is a File on package os.
type osFile struct {
	*os.File
	fs           portable
	name         string
	writeThrough bool
}

func (f *osFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := f.File.ReadAt(p, off)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

func (f *osFile) WriteAt(p []byte, off int64) error {
	_, err := f.File.WriteAt(p, off)
	if err == nil && f.writeThrough {
		err = f.Sync()
	}
	return err
}

func (f *osFile) Stat() (Info, error) {
	fi, err := f.File.Stat()
	if err != nil {
		return Info{}, err
	}
	return Describe(fi), nil
}

func (f *osFile) SyncAhead() error { return f.Sync() }

func (f *osFile) Hold(shared bool) (bool, error) {
	free, err := tryFlock(f.Fd(), shared)
	if err != nil {
		err = &os.PathError{Op: "lock", Path: f.Name(), Err: err}
	}
	return free, err
}

func (f *osFile) SetModTime(t int64) error {
	if setOpenModTime(f.File, t) {
		return nil
	}
	return f.fs.do(func(r *os.Root) error { return r.Chtimes(f.name, time.Time{}, time.Unix(0, t)) })
}
