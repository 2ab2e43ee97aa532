//go:build !unix

package fsys

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// Portable returns the FS of a system that is no Unix. It is built on os.Root,
// which on Windows opens files with delete sharing and renames and removes
// them with POSIX semantics, so an entry can be replaced while it is read. A
// directory with an open file below it still cannot be renamed there.
func Portable(root string) FS { return portable(root) }

type portable string

// listBatch bounds the memory that listing a huge directory takes.
const listBatch = 1024

func (p portable) Root() string { return string(p) }

// do runs one call on the root. It waits out the short refusals that Windows
// gives while another program, such as a virus scanner, has a file open.
func (p portable) do(f func(*os.Root) error) error {
	// Without the separator, OpenRoot blocks on a pipe, and refuses a file with
	// an error that matches nothing.
	const separator = string(filepath.Separator)
	root, err := os.OpenRoot(strings.TrimSuffix(string(p), separator) + separator)
	if err != nil {
		return err
	}
	defer root.Close()
	err = f(root)
	// Root.Rename and Root.Link pass EINTR on.
	for pause := time.Millisecond; (transient(err) || errors.Is(err, syscall.EINTR)) && pause < time.Second; pause *= 2 {
		time.Sleep(pause)
		err = f(root)
	}
	err = p.withPath(err)
	// Package os has no value to compare an escape with.
	if errors.Is(err, syscall.ELOOP) || err != nil && strings.HasSuffix(err.Error(), "path escapes from parent") {
		return errors.Join(err, ErrLink)
	}
	return explainInUse(err)
}

func (p portable) openFile(name string, flag int, perm fs.FileMode) (f *os.File, err error) {
	err = p.do(func(r *os.Root) error {
		f, err = r.OpenFile(name, flag|nonblock, perm)
		if errors.Is(err, syscall.EWOULDBLOCK) { // It is no pipe, but leased to a file server.
			f, err = r.OpenFile(name, flag, perm)
		}
		return err
	})
	return f, err
}

func (p portable) OpenOS(name string, a Access) (*os.File, error) {
	if a&Write != 0 {
		return p.openFile(name, os.O_RDWR, 0)
	}
	return p.openFile(name, os.O_RDONLY, 0)
}

func (p portable) Open(name string, a Access) (File, error) {
	f, err := p.OpenOS(name, a)
	if err != nil {
		return nil, err
	}
	return &osFile{File: f, fs: p, name: name, writeThrough: a&Uncached != 0}, nil
}

func (p portable) Create(name string, perm fs.FileMode) (File, error) {
	f, err := p.openFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	return &osFile{File: f, fs: p, name: name}, nil
}

func (p portable) CreateUnnamed(dir string, _ fs.FileMode) (Unnamed, error) {
	return nil, p.fail("create in", dir, errors.ErrUnsupported)
}

func (p portable) Mkdir(name string, perm fs.FileMode) error {
	return p.do(func(r *os.Root) error { return r.Mkdir(name, perm) })
}

func (p portable) Rename(from, to string) error {
	return p.do(func(r *os.Root) error { return r.Rename(from, to) })
}

func (p portable) Exchange(_, b string) error { return p.fail("rename to", b, errors.ErrUnsupported) }

func (p portable) Link(from, to string) error {
	return p.do(func(r *os.Root) error { return r.Link(from, to) })
}

func (p portable) Remove(name string) error { return p.remove(name, false, syscall.EISDIR) }

func (p portable) RemoveDir(name string) error { return p.remove(name, true, syscall.ENOTDIR) }

func (p portable) remove(name string, dir bool, wrongKind error) error {
	return p.do(func(r *os.Root) error {
		if info, err := r.Lstat(name); err == nil && info.IsDir() != dir {
			return &fs.PathError{Op: "remove", Path: filepath.Join(string(p), name), Err: wrongKind}
		}
		return r.Remove(name)
	})
}

func (p portable) Stat(name string) (info Info, err error) {
	err = p.do(func(r *os.Root) error {
		fi, err := lstat(r, name)
		if err == nil {
			info = Describe(fi)
		}
		return err
	})
	return info, err
}

func (p portable) List(dir string, stat bool, f func(string, Info) error) error {
	d, err := p.openFile(dir, os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	defer d.Close()
	for {
		children, readErr := d.ReadDir(listBatch)
		for _, child := range children {
			info := Info{Mode: child.Type()}
			if stat {
				if info, err = p.Stat(path.Join(dir, child.Name())); Absent(err) {
					continue
				} else if err != nil {
					return err
				}
			}
			if err := f(child.Name(), info); err != nil {
				return err
			}
		}
		if errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}

func (p portable) Chmod(name string, mode fs.FileMode) error {
	return p.do(func(r *os.Root) error { return r.Chmod(name, mode) })
}

func (p portable) Chown(name string, uid, gid int) error {
	return p.do(func(r *os.Root) error { return r.Lchown(name, uid, gid) })
}

func (p portable) Touch(name string) error {
	return p.do(func(r *os.Root) error { return r.Chtimes(name, time.Now(), time.Now()) })
}

func (p portable) SyncDir(name string) error {
	if !syncsDirs {
		return nil
	}
	d, err := p.openFile(name, os.O_RDONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

func (p portable) SyncDirAhead(name string) error { return p.SyncDir(name) }

func (portable) Release() {}

func (p portable) Refresh(name string) { Refresh(filepath.Join(string(p), name)) }
