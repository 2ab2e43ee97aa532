package gocache

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// ServesGoList reports whether this process was started by "go list", which prints
// paths in the cache for editors and linters to read once it has ended.
func ServesGoList() bool {
	args := parentArgs()
	if len(args) > 3 && args[1] == "-C" {
		args = slices.Delete(args, 1, 3)
	} else if len(args) > 2 && strings.HasPrefix(args[1], "-C=") {
		args = slices.Delete(args, 1, 2)
	}
	return len(args) > 1 && strings.HasPrefix(filepath.Base(args[0]), "go") && args[1] == "list"
}

// parentArgs returns the command line of the parent process, if the system tells.
func parentArgs() []string {
	parent := strconv.Itoa(os.Getppid())
	switch runtime.GOOS {
	case "linux":
		line, _ := os.ReadFile("/proc/" + parent + "/cmdline")
		return strings.Split(string(line), "\x00")
	case "windows":
		return nil
	}
	line, _ := exec.Command("ps", "-o", "args=", "-p", parent).Output()
	return strings.Fields(string(line))
}
