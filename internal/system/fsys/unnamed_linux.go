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
	fd, err := openat2("", "", unix.O_PATH, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	return errors.Is(unix.Linkat(fd, "", unix.AT_FDCWD, "/", unix.AT_EMPTY_PATH), unix.EEXIST)
})

func (l linux) CreateUnnamed(dir string, perm fs.FileMode) (Unnamed, error) {
	if !mayLinkDescriptors() {
		return l.posix.CreateUnnamed(dir, perm)
	}
	fd, err := l.open(dir, unix.O_RDWR|unix.O_TMPFILE, perm)
	if err != nil {
		return nil, l.fail("create in", dir, err)
	}
	return unnamed{l.newDescriptor(fd, dir)}, nil
}

// unnamed has its directory stand for it in errors.
type unnamed struct{ *descriptor }

func (u unnamed) Link(to string) error {
	return u.fs.fail("link to", to, u.fs.inParent(to, func(dir int, base string) error {
		return unix.Linkat(u.fd, "", dir, base, unix.AT_EMPTY_PATH)
	}))
}
