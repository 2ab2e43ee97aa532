// Apirecord holds the exported API of the module in the working directory
// against a text record. It is run by tools/api.
//
// Usage:
//
//	apirecord check|record FILE
//
// The record has a sorted line for each thing that programs may rely on, so a
// change is compatible if it only adds lines. For that, an interface that others
// can implement lists its methods on one line, and a struct has a line of its
// own for being comparable.
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

func main() {
	if len(os.Args) != 3 || os.Args[1] != "check" && os.Args[1] != "record" {
		fmt.Fprintln(os.Stderr, "usage: apirecord check|record FILE")
		os.Exit(2)
	}
	lines, err := describeModule(".")
	if err == nil {
		err = hold(os.Args[2], lines, os.Args[1] == "record")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "api:", err)
		os.Exit(1)
	}
}

var (
	errBroken     = errors.New("this breaks programs written against a release")
	errUnrecorded = errors.New("if these are meant to be kept for good, run: tools/api record")
)

// hold compares lines with the record at path. With record set it writes the
// additions there, unless a line is gone.
func hold(path string, lines []string, record bool) error {
	text, err := os.ReadFile(path)
	if err != nil && (!record || !errors.Is(err, fs.ErrNotExist)) {
		return err
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	gone, added := missing("-", recorded, lines), missing("+", lines, recorded)
	switch {
	case gone != "":
		return fmt.Errorf("%w:%s%s", errBroken, gone, added)
	case record:
		return os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o666)
	case added != "":
		return fmt.Errorf("%w%s", errUnrecorded, added)
	}
	return nil
}

// missing lists the lines that others lacks, each after a newline and the mark.
func missing(mark string, lines, others []string) string {
	var list strings.Builder
	for _, line := range lines {
		if !slices.Contains(others, line) {
			list.WriteString("\n" + mark + line)
		}
	}
	return list.String()
}
