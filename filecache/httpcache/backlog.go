package httpcache

import (
	"bytes"
	"errors"
	"fmt"
	"os"
)

const (
	// backlogInMemory holds most pages whole.
	backlogInMemory = 256 << 10
	// backlogOnDisk keeps a page without end from filling the disk at full speed.
	backlogOnDisk = 1 << 30
)

var errNoBacklog = errors.New("no room for what the visitor has yet to read")

// A backlog is a queue of bytes: the first in memory, the rest in a temporary
// file. The zero value is empty.
type backlog struct {
	memory     bytes.Buffer
	file       *os.File
	named      bool  // the file could not be removed while open
	start, end int64 // of what is queued in the file
}

func (b *backlog) size() int64 { return int64(b.memory.Len()) + b.end - b.start }

// add queues all of p, or none of it with an error that matches errNoBacklog.
func (b *backlog) add(p []byte) (err error) {
	if b.start == b.end {
		if b.start, b.end = 0, 0; b.memory.Len()+len(p) <= backlogInMemory {
			b.memory.Write(p)
			return nil
		}
	}
	if b.end+int64(len(p)) > backlogOnDisk {
		return errNoBacklog
	}
	if b.file == nil {
		if b.file, err = os.CreateTemp("", "fcache-page-"); err != nil {
			return fmt.Errorf("%w: %w", errNoBacklog, err)
		}
		b.named = os.Remove(b.file.Name()) != nil // so that a killed process leaves nothing
	}
	if _, err := b.file.WriteAt(p, b.end); err != nil {
		return fmt.Errorf("%w: %w", errNoBacklog, err)
	}
	b.end += int64(len(p))
	return nil
}

// take moves the first bytes of a backlog that has some to p.
func (b *backlog) take(p []byte) (int, error) {
	if b.memory.Len() > 0 {
		return b.memory.Read(p)
	}
	n, err := b.file.ReadAt(p[:min(int64(len(p)), b.end-b.start)], b.start)
	b.start += int64(n)
	return n, err
}

func (b *backlog) close() {
	if b.file != nil {
		b.file.Close()
	}
	if b.named {
		os.Remove(b.file.Name())
	}
}
