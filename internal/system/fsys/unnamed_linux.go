package fsys

import (
	"errors"
	"io/fs"
	"sync"

	"golang.org/x/sys/unix"
)

// mayLinkDescriptors is false where the kernel keeps that to root, as older ones
// do. They refuse before they see that the new name is taken.
var mayLinkDescriptors = sync.OnceValue(func() bool {
	fd, err := (&linux{}).open("", unix.O_PATH, 0)
	if err != nil {
		return false
	}
	defer descriptor(fd).Close()
	return errors.Is(unix.Linkat(fd, "", unix.AT_FDCWD, "/", unix.AT_EMPTY_PATH), unix.EEXIST)
})

func (l *linux) CreateUnnamed(dir string, perm fs.FileMode) (Unnamed, error) {
	if !mayLinkDescriptors() {
		return nil, errors.ErrUnsupported
	}
	fd, err := l.open(dir, unix.O_RDWR|unix.O_TMPFILE, perm)
	if err != nil {
		return nil, l.fail("create in", dir, err)
	}
	return &unnamed{descriptor(fd), l}, nil
}

type unnamed struct {
	descriptor
	fs *linux
}

func (u *unnamed) Link(to string) error {
	return u.fs.fail("link to", to, u.fs.inParent(to, func(dir int, base string) error {
		return unix.Linkat(int(u.descriptor), "", dir, base, unix.AT_EMPTY_PATH)
	}))
}
