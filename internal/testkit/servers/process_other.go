//go:build !linux

package servers

import (
	"errors"
	"os"
	"os/exec"
)

func startChild(*exec.Cmd) error { return errors.ErrUnsupported }
func freeze(*os.Process) error   { return errors.ErrUnsupported }
func thaw(*os.Process) error     { return errors.ErrUnsupported }
