//go:build unix

package fsys

import (
	"errors"

	"golang.org/x/sys/unix"
)

func retry(call func() error) error {
	for {
		if err := call(); err == nil || !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// cannot reports whether err is one of the ways in which a kernel or a file system
// says that it lacks a call or a flag. ErrUnsupported is ENOSYS, ENOTSUP and EOPNOTSUPP.
func cannot(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOTTY)
}

// explained is an errno whose own text would mislead. It matches both.
type explained struct{ meaning, errno error }

func (e explained) Error() string { return e.meaning.Error() }

func (e explained) Unwrap() []error { return []error{e.meaning, e.errno} }
