package store

import (
	"io"

	"github.com/fcache/fcache/internal/entry"
)

// Write adds all of p to the value or, with an error, none of it.
func (d *Draft) Write(p []byte) (int, error) {
	n, err := unsummed{d}.Write(p)
	d.sum = entry.Checksum(d.sum, p[:n])
	return n, err
}

// ReadFrom adds all of r to the value. After an error only Discard is of use.
func (d *Draft) ReadFrom(r io.Reader) (int64, error) {
	source := &summing{r: r, sum: d.sum, offset: d.room + d.size}
	n, err := entry.Copy(unsummed{d}, source, entry.FileSize(r))
	d.sum = source.sum
	return n, err
}

// summing does the checksum on the reading side of a copy, which has less to do.
// It cuts its reads at the file's chunk boundaries, so that the page cache can
// use large pages.
type summing struct {
	r      io.Reader
	sum    uint32
	offset int64
}

func (s *summing) Read(p []byte) (int, error) {
	n, err := s.r.Read(p[:min(int64(len(p)), entry.ChunkSize-s.offset%entry.ChunkSize)])
	s.sum, s.offset = entry.Checksum(s.sum, p[:n]), s.offset+int64(n)
	return n, err
}

// unsummed writes to a draft, and leaves the checksum to its user.
type unsummed struct{ *Draft }

func (d unsummed) Write(p []byte) (int, error) {
	if err := fits(d.conf, d.size+int64(len(p))); err != nil {
		return 0, err
	}
	if len(d.held)+len(p) > maxHeld {
		if err := d.spill(); err != nil {
			return 0, err
		}
	}
	if len(p) <= maxHeld {
		d.held = append(d.held, p...)
	} else if err := d.writeAt(p, d.room+d.size); err != nil {
		return 0, err
	}
	d.size += int64(len(p))
	return len(p), nil
}

// spill moves what is held to the file.
func (d *Draft) spill() error {
	if d.temp == "" {
		if err := d.create(); err != nil {
			return err
		}
		d.beat = startHeartbeat(d.file)
	}
	if err := d.writeAt(d.held, d.room+d.size-int64(len(d.held))); err != nil {
		return err
	}
	d.held = d.held[:0]
	return nil
}
