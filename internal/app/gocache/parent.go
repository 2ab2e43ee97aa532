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

// Paths is the kind of path that the go command is given.
type Paths int

const (
	// Pinned paths serve any client.
	Pinned Paths = iota
	// Open paths cost far less, but serve only processes that can see this one.
	Open
	// Lasting paths are the entries' own, which outlast the go command but not an
	// eviction. "go list" prints them, for editors and linters to read once it has ended.
	Lasting
)

// PathsForParent returns what suits the program that has started this one.
func PathsForParent() Paths { return pathsFor(parentArgs(), os.Getenv("GOFLAGS")) }

func pathsFor(args []string, goFlags string) Paths {
	if len(args) < 2 || filepath.Base(args[0]) != "go" {
		return Pinned
	}
	switch args = args[1:]; {
	case args[0] == "-C" || args[0] == "--C":
		args = args[min(2, len(args)):]
	case strings.HasPrefix(args[0], "-"): // It is -C=DIR.
		args = args[1:]
	}
	mayBeSandboxed := func(arg string) bool { return strings.Contains(arg, "-toolexec") }
	switch {
	case len(args) > 0 && args[0] == "list":
		return Lasting
	case slices.ContainsFunc(args, mayBeSandboxed) || mayBeSandboxed(goFlags):
		return Pinned
	}
	return Open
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
