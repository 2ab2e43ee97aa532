//go:build !linux

package fsys

import (
	"os"
	"syscall"
)

// askServer makes an NFS client fetch a file's attributes, as opening it does.
func askServer(path string) error {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	return f.Close()
}
