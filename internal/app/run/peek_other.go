//go:build !linux

package run

import (
	"errors"
	"os"
)

func openStream(f *os.File, _ os.FileInfo) stream { return &readAhead{r: f} }

// awaitEmpty is only for a stream that leaves what is not taken.
func awaitEmpty(*os.File) error { return errors.ErrUnsupported }

// watchTerminal cannot tell here whether a command reads the terminal.
func watchTerminal(*os.File) (wasRead func() bool) { return func() bool { return false } }
