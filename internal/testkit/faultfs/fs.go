package faultfs

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/fcache/fcache/internal/system/fsys"
)

// Effect is the most that a call can do to the disk.
type Effect int

// The effects, each of which includes those before it.
const (
	Looks   Effect = iota
	Changes        // without needing room
	Grows
)

// Call is one call that is about to be made.
type Call struct {
	Op, Name string
	Effect   Effect
}

// Hook decides a call: nil lets it through, and an error is returned in its
// place. It may be called from any goroutine.
type Hook func(Call) error

// Short is the error with which a Hook has a write fail after half its bytes.
type Short struct{ Err error }

func (s Short) Error() string { return s.Err.Error() }

func (s Short) Unwrap() error { return s.Err }

// Wrap returns inner with hook in front of each of its calls and its files'.
func Wrap(inner fsys.FS, hook Hook) fsys.FS { return &wrapped{inner, hook} }

type wrapped struct {
	fsys.FS
	hook Hook
}

func (w *wrapped) do(op, name string, e Effect, call func() error) error {
	if err := w.hook(Call{op, name, e}); err != nil {
		return &fs.PathError{Op: op, Path: name, Err: err}
	}
	return call()
}

func (w *wrapped) open(op, name string, e Effect, call func() (fsys.File, error)) (fsys.File, error) {
	f := &file{fs: w, name: name}
	if err := w.do(op, name, e, func() (err error) { f.inner, err = call(); return err }); err != nil {
		return nil, err
	}
	return f, nil
}

func (w *wrapped) Open(name string, a fsys.Access) (fsys.File, error) {
	return w.open("open", name, Looks, func() (fsys.File, error) { return w.FS.Open(name, a) })
}

func (w *wrapped) Create(name string, perm fs.FileMode) (fsys.File, error) {
	return w.open("create", name, Grows, func() (fsys.File, error) { return w.FS.Create(name, perm) })
}

func (w *wrapped) CreateUnnamed(dir string, perm fs.FileMode) (fsys.Unnamed, error) {
	var inner fsys.Unnamed
	err := w.do("create", dir+"/", Grows, func() (err error) { inner, err = w.FS.CreateUnnamed(dir, perm); return err })
	if err != nil {
		return nil, err
	}
	return unnamed{&file{inner, w, dir + "/"}, inner.Link}, nil
}

type unnamed struct {
	*file
	link func(to string) error
}

func (u unnamed) Link(to string) error {
	return u.fs.do("link", to, Grows, func() error { return u.link(to) })
}

// OpenOS stands for all that is then done with the file.
func (w *wrapped) OpenOS(name string, a fsys.Access) (f *os.File, err error) {
	effect := Looks
	if a&fsys.Write != 0 {
		effect = Grows
	}
	err = w.do("openos", name, effect, func() error { f, err = w.FS.OpenOS(name, a); return err })
	return f, err
}

func (w *wrapped) Mkdir(name string, perm fs.FileMode) error {
	return w.do("mkdir", name, Grows, func() error { return w.FS.Mkdir(name, perm) })
}

func (w *wrapped) Rename(from, to string) error {
	return w.do("rename", to, Grows, func() error { return w.FS.Rename(from, to) })
}

func (w *wrapped) Exchange(a, b string) error {
	return w.do("rename", b, Grows, func() error { return w.FS.Exchange(a, b) })
}

func (w *wrapped) Link(from, to string) error {
	return w.do("link", to, Grows, func() error { return w.FS.Link(from, to) })
}

func (w *wrapped) Remove(name string) error {
	return w.do("remove", name, Changes, func() error { return w.FS.Remove(name) })
}

func (w *wrapped) RemoveDir(name string) error {
	return w.do("rmdir", name, Changes, func() error { return w.FS.RemoveDir(name) })
}

func (w *wrapped) Stat(name string) (info fsys.Info, err error) {
	err = w.do("stat", name, Looks, func() error { info, err = w.FS.Stat(name); return err })
	return info, err
}

func (w *wrapped) List(dir string, stat bool, f func(string, fsys.Info) error) error {
	return w.do("list", dir, Looks, func() error { return w.FS.List(dir, stat, f) })
}

func (w *wrapped) Chmod(name string, mode fs.FileMode) error {
	return w.do("chmod", name, Changes, func() error { return w.FS.Chmod(name, mode) })
}

func (w *wrapped) Chown(name string, uid, gid int) error {
	return w.do("chown", name, Changes, func() error { return w.FS.Chown(name, uid, gid) })
}

func (w *wrapped) Touch(name string) error {
	return w.do("utimes", name, Changes, func() error { return w.FS.Touch(name) })
}

func (w *wrapped) SyncDir(name string) error {
	return w.do("syncdir", name, Changes, func() error { return w.FS.SyncDir(name) })
}

func (w *wrapped) SyncDirAhead(name string) error {
	return w.do("syncdir ahead", name, Changes, func() error { return w.FS.SyncDirAhead(name) })
}

type file struct {
	inner fsys.File
	fs    *wrapped
	name  string
}

func (f *file) ReadAt(p []byte, off int64) (n int, err error) {
	err = f.fs.do("read", f.name, Looks, func() error { n, err = f.inner.ReadAt(p, off); return err })
	return n, err
}

func (f *file) WriteAt(p []byte, off int64) error {
	effect := Grows
	if info, err := f.inner.Stat(); err == nil && len(p) == 1 && off < info.Size {
		effect = Changes
	}
	err := f.fs.do("write", f.name, effect, func() error { return f.inner.WriteAt(p, off) })
	if errors.As(err, new(Short)) {
		return cmp.Or(f.inner.WriteAt(p[:len(p)/2], off), err)
	}
	return err
}

func (f *file) Stat() (info fsys.Info, err error) {
	err = f.fs.do("fstat", f.name, Looks, func() error { info, err = f.inner.Stat(); return err })
	return info, err
}

func (f *file) Truncate(size int64) error {
	return f.fs.do("truncate", f.name, Changes, func() error { return f.inner.Truncate(size) })
}

func (f *file) Chmod(mode fs.FileMode) error {
	return f.fs.do("fchmod", f.name, Changes, func() error { return f.inner.Chmod(mode) })
}

func (f *file) Chown(uid, gid int) error {
	return f.fs.do("fchown", f.name, Changes, func() error { return f.inner.Chown(uid, gid) })
}

func (f *file) SetModTime(t int64) error {
	return f.fs.do("utimes", f.name, Changes, func() error { return f.inner.SetModTime(t) })
}

func (f *file) Sync() error { return f.fs.do("sync", f.name, Grows, f.inner.Sync) }

func (f *file) SyncAhead() error { return f.fs.do("sync ahead", f.name, Grows, f.inner.SyncAhead) }

func (f *file) Hold(shared bool) (free bool, err error) {
	err = f.fs.do("flock", f.name, Looks, func() error { free, err = f.inner.Hold(shared); return err })
	return free, err
}

// Close frees the descriptor even when it fails, as the system's does.
func (f *file) Close() error {
	err := f.inner.Close()
	return f.fs.do("close", f.name, Looks, func() error { return err })
}
