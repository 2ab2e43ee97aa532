//go:build unix

package fsys

import "golang.org/x/sys/unix"

// flush is some calls that send a file towards the disk. Each stands in for the one
// before it, on a file system that cannot do that.
type flush []func(fd int) error

// plainFlush is all that a Unix needs, but for macOS: there it leaves the data in the
// drive's cache, until a fullFlush of any file on that drive.
var plainFlush = flush{unix.Fsync}

func (f flush) run(fd int) (err error) {
	for _, call := range f {
		if err = retry(func() error { return call(fd) }); !cannot(err) {
			break
		}
	}
	return err
}

func (d *descriptor) Sync() error { return d.fail("fsync", fullFlush.run(d.fd)) }

func (d *descriptor) SyncAhead() error { return d.fail("fsync", orderedFlush.run(d.fd)) }

func (p *posix) SyncDir(name string) error { return p.flushDir(name, fullFlush) }

func (p *posix) SyncDirAhead(name string) error { return p.flushDir(name, plainFlush) }

func (p *posix) flushDir(name string, f flush) error {
	fd, err := p.open(name, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err == nil {
		defer unix.Close(fd)
		if err = f.run(fd); cannot(err) { // As on some FUSE, CIFS and 9p mounts.
			return nil
		}
	}
	return p.fail("sync", name, err)
}
