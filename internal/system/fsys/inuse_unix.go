//go:build unix

package fsys

import (
	"io/fs"
	"os"
)

// RemovesOpenFiles says that a removal frees a file's name at once, whoever has it open.
const RemovesOpenFiles = true

// InUse returns nil: here an open file keeps nobody from anything.
func (Dir) InUse(string, Access) error { return nil }

// MoveTree renames a directory.
func (d Dir) MoveTree(from, to string) error { return d.Move(from, to) }

func explainInUse(err error) error { return err }

func lstat(r *os.Root, name string) (fs.FileInfo, error) { return r.Lstat(name) }
