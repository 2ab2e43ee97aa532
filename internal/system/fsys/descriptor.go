//go:build unix

package fsys

import (
	"errors"
	"io/fs"
	"sync"

	"golang.org/x/sys/unix"
)

// descriptor is a File without os.File's allocations and poller calls.
type descriptor struct {
	fd   int // -1 once it is closed
	fs   *posix
	name string
}

// descriptors spares each open an allocation. Like its number, a descriptor that has
// been closed may soon be another file's.
var descriptors = sync.Pool{New: func() any { return new(descriptor) }}

func (p *posix) newDescriptor(fd int, name string) *descriptor {
	d := descriptors.Get().(*descriptor)
	*d = descriptor{fd, p, name}
	return d
}

func (d *descriptor) fail(op string, err error) error { return d.fs.fail(op, d.name, err) }

// maxTransfer is below the most that any system moves in one call, so that a short
// read always means the end of the file.
const maxTransfer = 1 << 30

func (d *descriptor) ReadAt(p []byte, off int64) (int, error) {
	total := 0
	for total < len(p) {
		part := p[total:][:min(len(p)-total, maxTransfer)]
		var n int
		err := retry(func() (err error) {
			n, err = unix.Pread(d.fd, part, off+int64(total))
			return err
		})
		if err != nil {
			return total, d.fail("read", err)
		}
		if total += n; n < len(part) {
			break
		}
	}
	return total, nil
}

func (d *descriptor) WriteAt(p []byte, off int64) error {
	for len(p) > 0 {
		var n int
		err := retry(func() (err error) {
			n, err = unix.Pwrite(d.fd, p, off)
			return err
		})
		if err != nil {
			return d.fail("write", err)
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

func (d *descriptor) Stat() (Info, error) {
	info, err := statOpen(d.fd)
	return info, d.fail("fstat", err)
}

func (d *descriptor) Truncate(size int64) error {
	return d.fail("ftruncate", retry(func() error { return unix.Ftruncate(d.fd, size) }))
}

func (d *descriptor) Chmod(mode fs.FileMode) error {
	return d.fail("fchmod", retry(func() error { return unix.Fchmod(d.fd, systemMode(mode)) }))
}

func (d *descriptor) Chown(uid, gid int) error {
	return d.fail("fchown", retry(func() error { return unix.Fchown(d.fd, uid, gid) }))
}

// lockYields is how often TryLock gives the processor to a holder that may be about
// to let go. Sleeping on the lock costs as much as a write.
const lockYields = 8

func (d *descriptor) TryLock() (bool, error) {
	err := unix.Flock(d.fd, unix.LOCK_EX|unix.LOCK_NB)
	for try := 0; try < lockYields && errors.Is(err, unix.EWOULDBLOCK); try++ {
		yield()
		err = unix.Flock(d.fd, unix.LOCK_EX|unix.LOCK_NB)
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		return false, nil
	}
	return err == nil, d.fail("flock", err)
}

func (d *descriptor) Unlock() error {
	return d.fail("flock", retry(func() error { return unix.Flock(d.fd, unix.LOCK_UN) }))
}

func (d *descriptor) Hold(shared bool) (bool, error) {
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	}
	err := retry(func() error { return unix.Flock(d.fd, how|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return false, nil
	}
	return err == nil, d.fail("flock", err)
}

func (d *descriptor) Close() error {
	if d.fd < 0 {
		return d.fail("close", fs.ErrClosed)
	}
	err := d.fail("close", unix.Close(d.fd))
	d.fd = -1
	descriptors.Put(d)
	return err
}
