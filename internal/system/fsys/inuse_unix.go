//go:build unix

package fsys

// RemovesOpenFiles says that a removal frees a file's name at once, whoever has it open.
const RemovesOpenFiles = true

// InUse returns nil: here an open file keeps nobody from anything.
func (Dir) InUse(string, Access) error { return nil }

// MoveTree renames a directory.
func (d Dir) MoveTree(from, to string) error { return d.Move(from, to) }
