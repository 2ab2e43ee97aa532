package fsys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// RemovesOpenFiles says that a removal frees a file's name at once, whoever has it
// open. On FAT, and before Windows 10 1607, the name stays until the last close.
const RemovesOpenFiles = false

// treePatience outlasts this cache's own reads of small entries.
const treePatience = 30 * time.Millisecond

// InUse returns an error that matches ErrInUse if a file cannot now be read or, with
// Write, replaced or removed. Unlike those calls it does not wait. Whatever else is
// wrong is for them to report.
func (d Dir) InUse(name string, a Access) error {
	root, err := os.Open(d.Root())
	if err != nil {
		return nil
	}
	defer root.Close()
	object := windows.OBJECT_ATTRIBUTES{
		RootDirectory: windows.Handle(root.Fd()),
		Attributes:    windows.OBJ_CASE_INSENSITIVE | windows.OBJ_DONT_REPARSE,
	}
	object.Length = uint32(unsafe.Sizeof(object))
	if object.ObjectName, err = windows.NewNTUnicodeString(filepath.FromSlash(name)); err != nil {
		return nil
	}
	access := uint32(windows.FILE_READ_DATA)
	if a&Write != 0 {
		access |= windows.DELETE
	}
	var file windows.Handle
	err = windows.NtCreateFile(&file, access, &object, new(windows.IO_STATUS_BLOCK), nil, 0,
		windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE|windows.FILE_SHARE_DELETE, windows.FILE_OPEN,
		windows.FILE_NON_DIRECTORY_FILE|windows.FILE_OPEN_REPARSE_POINT, 0, 0)
	var cause error
	switch {
	case err == nil:
		_ = windows.CloseHandle(file)
		return nil
	case errors.Is(err, windows.STATUS_SHARING_VIOLATION):
		cause = windows.ERROR_SHARING_VIOLATION
	case errors.Is(err, windows.STATUS_DELETE_PENDING):
		cause = windows.ERROR_DELETE_PENDING
	default:
		return nil
	}
	return &fs.PathError{Op: "open", Path: filepath.Join(d.Root(), name), Err: fmt.Errorf("%w: %w", ErrInUse, cause)}
}

// MoveTree renames a directory, into one that exists. Any open file below it is in the
// way, and nothing tells for how long, so it gives up sooner than Rename would.
func (d Dir) MoveTree(from, to string) error {
	root, err := os.OpenRoot(d.Root())
	if err != nil {
		return err
	}
	defer root.Close()
	err = root.Rename(from, to)
	for start := time.Now(); transient(err) && time.Since(start) < treePatience; {
		time.Sleep(time.Millisecond)
		err = root.Rename(from, to)
	}
	return explainInUse(err)
}

func explainInUse(err error) error {
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return fmt.Errorf("%w: %w", ErrInUse, err)
	}
	return err
}

// lstat also describes a file that another program lets nobody read, which
// Root.Lstat would have to. That it got as far as the file shows the path to be safe.
func lstat(r *os.Root, name string) (fs.FileInfo, error) {
	info, err := r.Lstat(name)
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return os.Lstat(filepath.Join(r.Name(), name))
	}
	return info, err
}
