package lockmode

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	lockFileFlags = windows.O_FILE_FLAG_OPEN_REPARSE_POINT

	// A file that anyone has open cannot be removed, so neither can a held lock's.
	removesOpenFiles = false
)

func unlinked(fs.FileInfo) bool { return false }

// beingRemoved reports whether a file could not be opened because another is
// removing or renaming it just now.
func beingRemoved(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_DELETE_PENDING)
}

func chmodDir(*os.File, fs.FileMode) error { return nil }

// A directory is the path of a directory that was seen not to be a link. Its
// methods mean what they do on Unix.
type directory struct{ path string }

func openRoot(path string) (directory, error) { return directory{path}, nil }

func (d directory) close() {}

func (d directory) join(name string) string { return filepath.Join(d.path, name) }

func (d directory) enter(name string) (directory, error) { return d.open(name) }

func (d directory) open(name string) (directory, error) {
	info, err := os.Lstat(d.join(name))
	if err == nil && info.Mode().Type() != fs.ModeDir {
		err = inTheWay(d.join(name), "real directory")
	}
	return directory{d.join(name)}, err
}

func (d directory) file() (*os.File, error) { return os.Open(d.path) }

func (d directory) list() ([]string, error) {
	f, err := d.file()
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(0)
}

func (d directory) create(name string, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(d.join(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
}

func (d directory) mkdir(name string, perm fs.FileMode) error { return os.Mkdir(d.join(name), perm) }

func (d directory) link(from, to string) error { return os.Link(d.join(from), d.join(to)) }

func (d directory) remove(name string) error { return os.Remove(d.join(name)) }

func (d directory) rmdir(name string) error { return os.Remove(d.join(name)) }

// rename does not use MoveFileEx, which opens the file and then renames the
// handle, so that two who rename one file can both succeed. It never replaces.
func (d directory) rename(from, to string) error {
	if err := renameAlone(d.join(from), d.join(to)); err != nil {
		return &fs.PathError{Op: "rename", Path: d.join(from), Err: err}
	}
	return nil
}

func renameAlone(path, newPath string) error {
	from, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	to, err := windows.UTF16FromString(newPath)
	if err != nil {
		return err
	}
	handle, err := windows.CreateFile(from, windows.DELETE|windows.SYNCHRONIZE,
		windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE, nil, windows.OPEN_EXISTING,
		windows.FILE_FLAG_BACKUP_SEMANTICS|windows.FILE_FLAG_OPEN_REPARSE_POINT, 0)
	if err != nil {
		return err
	}
	defer windows.CloseHandle(handle)

	// The new name is a whole path, as MoveFileEx would give it. Wine refuses a bare one.
	type renameInfo struct { // FILE_RENAME_INFO
		replace   uint32
		root      windows.Handle
		nameBytes uint32
		name      [1]uint16 // It runs on into the elements that follow.
	}
	const size = int(unsafe.Sizeof(renameInfo{}))
	info := make([]renameInfo, 2+2*len(to)/size)
	info[0].nameBytes = 2 * uint32(len(to)-1)
	copy(unsafe.Slice(&info[0].name[0], len(to)), to)
	return windows.SetFileInformationByHandle(handle, windows.FileRenameInfo, (*byte)(unsafe.Pointer(&info[0])), uint32(len(info)*size))
}
