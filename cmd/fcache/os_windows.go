package main

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// surviveBrokenPipe has nothing to do where there is no SIGPIPE.
func surviveBrokenPipe() {}

func isBrokenPipe(err error) bool {
	return errors.Is(err, windows.ERROR_BROKEN_PIPE) || errors.Is(err, windows.ERROR_NO_DATA)
}

// copyOwner has nothing to do where a file takes its rights from its directory.
func copyOwner(*os.File, fs.FileInfo) {}
