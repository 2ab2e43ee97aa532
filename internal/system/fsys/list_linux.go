package fsys

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"sync"

	"golang.org/x/sys/unix"
)

var listBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// getdents is posix.children without package os's allocations.
func getdents(dir int, f func(child) bool) error {
	defer unix.Close(dir)
	// Offsets in struct linux_dirent64.
	const lengthAt, typeAt, nameAt = 16, 18, 19
	buf := listBuffers.Get().(*[32 << 10]byte)
	defer listBuffers.Put(buf)
	for {
		var n int
		err := retry(func() (err error) {
			n, err = unix.Getdents(dir, buf[:])
			return err
		})
		if n <= 0 {
			return err
		}
		for rest := buf[:n]; len(rest) > 0; rest = rest[binary.NativeEndian.Uint16(rest[lengthAt:]):] {
			c := child{string(rest[nameAt:][:bytes.IndexByte(rest[nameAt:], 0)]), fs.ModeIrregular}
			switch rest[typeAt] {
			case unix.DT_REG:
				c.mode = 0
			case unix.DT_DIR:
				c.mode = fs.ModeDir
			}
			if c.name != "." && c.name != ".." && !f(c) {
				return nil
			}
		}
	}
}
