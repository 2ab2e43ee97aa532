//go:build !unix

package fsys

import (
	"errors"
	"os"
)

// Scratch returns a private file in the system's temporary directory, which is
// gone once it is closed.
func Scratch() (File, error) {
	f, err := os.CreateTemp("", "fcache-")
	if err != nil {
		return nil, err
	}
	return &scratch{osFile{File: f}, os.Remove(f.Name()) == nil}, nil
}

type scratch struct {
	osFile
	removed bool // Windows cannot while it is open.
}

func (s *scratch) Close() error {
	if s.removed {
		return s.File.Close()
	}
	return errors.Join(s.File.Close(), os.Remove(s.Name()))
}
