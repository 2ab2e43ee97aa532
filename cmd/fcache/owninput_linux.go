package main

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// inputIsOwn reports whether there is input that was meant for this process alone. What its
// parent has open too, as in a loop over lines, is merely inherited.
func inputIsOwn() bool {
	stdin, err := os.Stdin.Stat()
	if err != nil || stdin.Mode()&os.ModeDevice != 0 {
		return false
	}
	if waiting, err := unix.IoctlGetInt(unix.Stdin, unix.TIOCINQ); err != nil || waiting <= 0 {
		return false
	}
	dir := fmt.Sprintf("/proc/%d/fd/", os.Getppid())
	parents, err := os.ReadDir(dir)
	for _, fd := range parents {
		if info, err := os.Stat(dir + fd.Name()); err == nil && os.SameFile(info, stdin) {
			return false
		}
	}
	return err == nil
}
