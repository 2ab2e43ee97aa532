package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// describeModule returns the sorted lines for the public packages of the module
// in dir, as the compiler sees them.
func describeModule(dir string) ([]string, error) {
	list := exec.Command("go", "list", "-buildvcs=false", "-export",
		"-f", "{{.Module.Path}}\t{{.ImportPath}}\t{{.Name}}\t{{.Export}}", "./...")
	list.Dir, list.Stderr = dir, os.Stderr
	list.Env = append(os.Environ(), "GOOS=linux", "GOARCH=amd64") // the same record on every machine
	out, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	var lines []string
	for row := range strings.Lines(string(out)) {
		cells := strings.Split(strings.TrimSuffix(row, "\n"), "\t")
		module, path, name, export := cells[0], cells[1], cells[2], cells[3]
		if name == "main" || isInternal(path) || export == "" { // A package of only tests exports nothing.
			continue
		}
		open := func(string) (io.ReadCloser, error) { return os.Open(export) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		if err != nil {
			return nil, err
		}
		lines = append(lines, describePackage(module, pkg)...)
	}
	slices.Sort(lines)
	return lines, nil
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }
