package main

import (
	"io/fs"
	"os"
)

// surviveBrokenPipe has nothing to do where there is no SIGPIPE.
func surviveBrokenPipe() {}

// copyOwner has nothing to do where a file takes its rights from its directory.
func copyOwner(*os.File, fs.FileInfo) {}
