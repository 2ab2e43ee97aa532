//go:build unix

package fsys

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"
)

// listBatch bounds the memory that listing a huge directory takes.
const listBatch = 1024

// child is a directory entry. Its mode is fs.ModeIrregular where the listing does not tell.
type child struct {
	name string
	mode fs.FileMode
}

func (p *posix) List(dir string, stat bool, f func(string, Info) error) error {
	fd, err := p.open(dir, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return p.fail("open", dir, err)
	}
	readErr := p.children(fd, func(c child) bool {
		info := Info{Mode: c.mode}
		if stat || c.mode == fs.ModeIrregular {
			if info, err = statAt(fd, c.name); Absent(err) || Stale(err) {
				err = nil
				return true
			} else if err != nil {
				err = p.fail("stat", path.Join(dir, c.name), err)
				return false
			}
		}
		err = f(c.name, info)
		return err == nil
	})
	return cmp.Or(err, p.fail("list", dir, readErr))
}

// readDir is posix.children on package os, which knows each system's way to list.
func readDir(dir int, f func(child) bool) error {
	d := os.NewFile(uintptr(dir), ".")
	defer d.Close()
	for {
		batch, err := d.ReadDir(listBatch)
		for _, c := range batch {
			if !f(child{c.Name(), c.Type()}) {
				return nil
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return cmp.Or(errors.Unwrap(err), err) // It is a PathError that lacks the path.
		}
	}
}
