//go:build unix

package run

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// startProgram finds and starts the program as execvp does, and so as env does. Package
// exec refuses one that a relative directory leads to, and a script that has no #! line.
func startProgram(args []string, searchPath string, start func(path string, args []string) error) error {
	try := func(path string) error {
		err := start(path, args)
		if errors.Is(err, syscall.ENOEXEC) {
			return start("/bin/sh", append([]string{"/bin/sh", "--", path}, args[1:]...))
		}
		return err
	}
	if strings.Contains(args[0], "/") {
		return try(args[0])
	}
	var denied error
	for dir := range strings.SplitSeq(searchPath, ":") {
		path := cmp.Or(dir, ".") + "/" + args[0]
		if _, err := os.Stat(path); err != nil || args[0] == "" {
			continue
		}
		if err := try(path); errors.Is(err, fs.ErrPermission) {
			denied = err
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return cmp.Or(denied, exec.ErrNotFound)
}
