//go:build unix

package fsys

import (
	"crypto/rand"
	"io/fs"
	"os"
	"path/filepath"
)

// Scratch returns a private file in the system's temporary directory, which is
// gone once it is closed.
func Scratch() (File, error) {
	dir, err := filepath.Abs(os.TempDir())
	if err != nil {
		return nil, &fs.PathError{Op: "create in", Path: os.TempDir(), Err: err}
	}
	temp, name := Portable(dir), "fcache-"+rand.Text()
	f, err := temp.Create(name, 0o600)
	if err != nil {
		return nil, err
	}
	if err := temp.Remove(name); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}
