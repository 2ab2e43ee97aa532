package fsys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
)

// Dir is an FS that gives what it makes the cache's mode and owner, whatever
// the process's umask and user.
type Dir struct {
	FS
	Umask fs.FileMode
	// Owner, if set, is who gets the files. Root sets it in a user's cache.
	Owner *Owner
	// Remote says that other hosts change the files behind this one's caches.
	Remote bool
	// Disk is Volume.Disk. There a close reports no failed write, and a lock keeps
	// nobody from reading.
	Disk bool
	// Lenient has a mode be right if it gives all that the cache's does.
	Lenient bool
	// NoModes says that the file system keeps none, so that any mode is right.
	NoModes bool

	valueMode fs.FileMode
}

// Freshen is called before a file that another host may have changed is used.
// A name that ends in a slash stands for all the files in a directory.
func (d Dir) Freshen(name string) {
	if d.Remote {
		d.Refresh(path.Dir(name))
	}
}

// FileMode returns the mode of the cache's files.
func (d Dir) FileMode() fs.FileMode {
	if d.valueMode != 0 && hasModes {
		return d.valueMode &^ d.Umask
	}
	return 0o666 &^ d.Umask
}

// ForValue returns the Dir for a bare value, whose mode is that less the umask.
func (d Dir) ForValue(mode fs.FileMode) Dir {
	d.valueMode = mode
	return d
}

// DirMode returns the mode of the cache's directories.
func (d Dir) DirMode() fs.FileMode { return 0o777 &^ d.Umask }

// NewFile makes a file that must not exist. After an error it does not.
func (d Dir) NewFile(name string) (File, error) {
	f, err := d.Create(name, d.FileMode())
	if err != nil {
		return nil, err
	}
	if err := d.conformNew(f, nil); err != nil {
		_ = d.Remove(name)
		return nil, err
	}
	return f, nil
}

// ErrNotHeld reports a new file that could not be locked, or not in time.
var ErrNotHeld = errors.New("the new file could not be locked")

// NewHeld is NewFile, and locks the file until it is closed. Whoever removes such a
// file holds it shared, so one that still has its name then is safe.
func (d Dir) NewHeld(name string) (File, error) {
	f, err := d.Create(name, d.FileMode())
	if err != nil {
		return nil, err
	}
	if held, _ := f.Hold(false); !held {
		_, err = f.Close(), ErrNotHeld
	} else {
		err = d.conformNew(f, ErrNotHeld)
	}
	if errors.Is(err, ErrNotHeld) {
		err = &fs.PathError{Op: "lock", Path: name, Err: err}
	}
	if err != nil {
		_ = d.Remove(name)
		return nil, err
	}
	return f, nil
}

// NewUnnamed is NewFile for a file that has no name yet; see FS.CreateUnnamed.
func (d Dir) NewUnnamed(dir string) (Unnamed, error) {
	f, err := d.CreateUnnamed(dir, d.FileMode())
	if err == nil {
		err = d.conformNew(f, nil)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// conformNew gives a new file the cache's mode and owner, or else closes it. It
// returns ifRemoved for one that has no name.
func (d Dir) conformNew(f File, ifRemoved error) error {
	info, err := f.Stat()
	if err == nil && info.Removed {
		err = ifRemoved
	}
	if err == nil && !d.ModeIsRight(info) {
		err = IgnoreRefusal(f.Chmod(d.FileMode()))
	}
	if err == nil && d.Owner != nil {
		err = IgnoreRefusal(f.Chown(d.Owner.UID, d.Owner.GID))
	}
	if err != nil {
		_ = f.Close()
	}
	return err
}

// Prepare gives a file or directory that something else made the cache's mode
// and owner.
func (d Dir) Prepare(f *os.File) error {
	if !hasModes {
		return nil
	}
	if d.Owner != nil {
		if err := IgnoreRefusal(f.Chown(d.Owner.UID, d.Owner.GID)); err != nil {
			return err
		}
	}
	stat, err := f.Stat()
	if err != nil {
		return err
	}
	if info := Describe(stat); !d.ModeIsRight(info) { // On NFS a chmod is a round trip.
		return IgnoreRefusal(f.Chmod(d.ModeFor(info) | info.Mode&fs.ModeSetgid))
	}
	return nil
}

// KeepAccess gives the file name, which is to replace old, whatever access old gives
// beyond the cache's mode.
func (d Dir) KeepAccess(old, name string) {
	if info, err := d.Stat(old); err == nil && hasModes && info.Mode.IsRegular() && info.Mode.Perm()&^d.FileMode() != 0 {
		_ = d.Chmod(name, info.Mode.Perm()|d.FileMode()) // Else it has the cache's mode.
	}
}

// MakeDirs makes a directory and its missing parents below the root.
func (d Dir) MakeDirs(name string) error {
	err := d.Mkdir(name, d.DirMode())
	if parent := path.Dir(name); errors.Is(err, fs.ErrNotExist) && parent != "." {
		if err = d.MakeDirs(parent); err == nil {
			err = d.Mkdir(name, d.DirMode())
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	info, err := d.Stat(name)
	if err == nil {
		err = IgnoreRefusal(d.Conform(name, info))
	}
	if err != nil {
		_ = d.RemoveDir(name) // The next attempt makes it whole.
	}
	return err
}

// ModeIsRight reports whether a file or directory has the cache's mode.
func (d Dir) ModeIsRight(info Info) bool {
	return !hasModes || d.NoModes || info.Mode.Perm() == d.ModeFor(info)
}

// Conforms reports whether it has the cache's owner as well.
func (d Dir) Conforms(info Info) bool { return d.ModeIsRight(info) && d.ownerIsRight(info) }

func (d Dir) ownerIsRight(info Info) bool {
	return d.Owner == nil || *d.Owner == Owner{info.UID, info.GID}
}

// ModeFor returns the permissions that a file or directory should have.
func (d Dir) ModeFor(info Info) fs.FileMode {
	mode := d.FileMode()
	if info.Mode.IsDir() {
		mode = d.DirMode()
	}
	if d.Lenient {
		mode |= info.Mode.Perm()
	}
	return mode
}

// Conform gives name, which info describes, the cache's mode and owner. A
// directory keeps its set-group-ID bit.
func (d Dir) Conform(name string, info Info) error {
	if !d.ownerIsRight(info) {
		if err := IgnoreRefusal(d.Chown(name, d.Owner.UID, d.Owner.GID)); err != nil {
			return err
		}
	}
	if d.ModeIsRight(info) {
		return nil
	}
	mode := d.ModeFor(info)
	if info.Mode.IsDir() {
		mode |= info.Mode & fs.ModeSetgid
	}
	return d.Chmod(name, mode)
}

// Move renames a file, and makes the directory it goes to if need be.
func (d Dir) Move(from, to string) error {
	err := d.Rename(from, to)
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if _, statErr := d.Stat(from); Absent(statErr) || Stale(statErr) {
		return err
	} else if statErr != nil {
		return statErr // The caller must not take the file for absent.
	}
	if err := d.MakeDirs(path.Dir(to)); err != nil {
		return err
	}
	return d.Rename(from, to)
}

// Place is Move for a file that has no name yet. It replaces nothing.
func (d Dir) Place(f Unnamed, to string) error {
	err := f.Link(to)
	if errors.Is(err, fs.ErrNotExist) {
		if err = d.MakeDirs(path.Dir(to)); err == nil {
			err = f.Link(to)
		}
	}
	return err
}

// WriteNew makes a file that holds data. After an error of its own making the
// file does not exist.
func (d Dir) WriteNew(name string, data []byte, sync bool) error {
	f, err := d.NewFile(name)
	if err != nil {
		return err
	}
	err = f.WriteAt(data, 0)
	if err == nil && sync {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = d.Remove(name)
	}
	return err
}

// ReadFile returns the content and description of a regular file of at most
// limit bytes.
func ReadFile(fsys FS, name string, limit int64) ([]byte, Info, error) {
	f, err := fsys.Open(name, Read)
	if err != nil {
		return nil, Info{}, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, info, err
	}
	if !info.Mode.IsRegular() || info.Size > limit {
		return nil, info, fmt.Errorf("%s is not a regular file of at most %d bytes: %w", name, limit, fs.ErrInvalid)
	}
	data := make([]byte, info.Size)
	n, err := f.ReadAt(data, 0)
	return data[:n], info, err
}
