// Package fsys holds the calls that the cache makes on its directory.
//
// Every name is slash-separated and relative to the cache's root, and no call
// follows a link out of that root. The root is looked up by its path each
// time, so a root that is removed and made again is simply found again.
//
// An error from the system is an *fs.PathError with the file's absolute path.
package fsys

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"
)

// Access says how a file is opened.
type Access int

// The ways to open a file. Uncached may be added to either of the others.
const (
	Read  Access = 0
	Write Access = 1
	// Uncached asks that reads and writes go straight to a file server.
	Uncached Access = 2
)

// TempDir holds files with random names, which only their makers rename. Create
// has refused links on the way to such a file, and through a link that comes
// later its name leads to nothing, so Rename need not look again.
const TempDir = "tmp"

// FS is one cache directory. It is safe for concurrent use.
type FS interface {
	// Root returns the directory's absolute path.
	Root() string
	// Open opens an existing file, and never blocks on a pipe.
	Open(name string, a Access) (File, error)
	// OpenOS is Open for a library that needs an *os.File.
	OpenOS(name string, a Access) (*os.File, error)
	// Create makes a file that must not exist, open to read and write.
	Create(name string, perm fs.FileMode) (File, error)
	// CreateUnnamed makes a file that has no name yet, as if it were in dir, or
	// fails with errors.ErrUnsupported.
	CreateUnnamed(dir string, perm fs.FileMode) (Unnamed, error)
	Mkdir(name string, perm fs.FileMode) error
	Rename(from, to string) error
	// Exchange swaps two files at once, or fails with errors.ErrUnsupported.
	Exchange(a, b string) error
	Link(from, to string) error
	// Remove removes anything but a directory.
	Remove(name string) error
	// RemoveDir removes an empty directory.
	RemoveDir(name string) error
	// Stat describes name itself, also where that is a link.
	Stat(name string) (Info, error)
	// List calls f for each child of dir, in no order, until f fails. Unless
	// stat is set, only the type bits of Info.Mode are filled in.
	List(dir string, stat bool, f func(name string, info Info) error) error
	Chmod(name string, mode fs.FileMode) error
	Chown(name string, uid, gid int) error
	// Touch sets the times of access and modification to now, as anyone may who may write.
	Touch(name string) error
	// SyncDir makes a directory's names durable, and all that was synced ahead of it. It
	// succeeds on a file system that cannot sync a directory.
	SyncDir(name string) error
	// SyncDirAhead is a SyncDir that may be complete only once a real one has followed.
	// Only on macOS is it cheaper.
	SyncDirAhead(name string) error
	// Refresh makes an NFS client drop what it wrongly remembers of a file or
	// directory, be it that it is absent, and of a directory's children.
	Refresh(name string)
	// Release closes what the FS keeps open between calls, as it soon would by itself.
	// The FS stays usable.
	Release()
}

// File is an open file. Close must not run beside its other methods, and none may follow it.
type File interface {
	// ReadAt is short only at the end of the file, and that is no error.
	ReadAt(p []byte, off int64) (int, error)
	// WriteAt writes all of p or fails.
	WriteAt(p []byte, off int64) error
	Stat() (Info, error)
	Truncate(size int64) error
	Chmod(mode fs.FileMode) error
	Chown(uid, gid int) error
	// SetModTime takes Unix nanoseconds.
	SetModTime(t int64) error
	Sync() error
	// SyncAhead has the file reach the disk before any later change does. It may be
	// durable only once an FS.SyncDir has followed. Only on macOS is it cheaper than Sync.
	SyncAhead() error
	// Hold takes the kernel's lock on the file until Close, and reports whether that
	// was free. Shared holds exclude only the others.
	Hold(shared bool) (bool, error)
	Close() error
}

// Unnamed is a File that is gone once it is closed, unless it was given a name.
type Unnamed interface {
	File
	// Link gives it a name that must not exist.
	Link(to string) error
}

// Lockable is a File that can take the kernel's exclusive lock without waiting.
// Those of every Unix are.
type Lockable interface {
	File
	TryLock() (bool, error)
	Unlock() error
}

// Info describes a file. Times are Unix nanoseconds. Where the system keeps no
// change time, ChangeTime is ModTime; where it has no such numbers, the rest
// are zero.
type Info struct {
	Mode                fs.FileMode
	Size                int64
	ModTime, ChangeTime int64
	Device, Inode       uint64
	UID, GID            int
	// Removed says that an open file has no name any more, and Linked that it has
	// several. Windows does not tell.
	Removed, Linked bool
}

// Settled reports whether any change after now must show in ChangeTime: that has a
// fraction of a second, and is older than the slowest tick of the kernel's clock.
func (i Info) Settled(now time.Time) bool {
	return i.ChangeTime%int64(time.Second) != 0 && now.UnixNano()-i.ChangeTime > int64(20*time.Millisecond)
}

// Volume describes the file system that a directory is on.
type Volume struct {
	// Free is the number of bytes that an ordinary user can still write, and Size that of
	// all, or 0 if there is no such bound.
	Free, Size int64
	// NFS is set on an NFS mount, and Disk on a file system known to belong
	// to this host alone. Both are unset on the others.
	NFS, Disk bool
	// Unnamed is set where linking an Unnamed file is known to cost less than
	// renaming another.
	Unnamed bool
}

// ErrLink reports a link that a call refused to follow.
var ErrLink = errors.New("a symbolic link is in the way, and fcache does not follow links; remove it")

// Absent reports whether err says that there is no regular file to be had
// under a name: nothing is there, or something that fcache did not make.
func Absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrLink) ||
		errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EISDIR) ||
		errors.Is(err, syscall.ESPIPE) || errors.Is(err, syscall.ENXIO)
}

// Stale reports whether err says that another NFS client removed an open file.
func Stale(err error) bool { return errors.Is(err, syscall.ESTALE) }

// Full reports whether err says that the disk or the user's quota is full.
func Full(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || fullOnThisSystem(err)
}

// IgnoreAbsent returns err, unless that is Absent.
func IgnoreAbsent(err error) error {
	if err == nil || Absent(err) {
		return nil
	}
	return err
}
