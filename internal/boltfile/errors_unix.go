//go:build unix

package boltfile

import (
	"errors"

	"golang.org/x/sys/unix"
)

// systemOpenError names the step of bbolt.Open that failed. Two of them, locking
// and mapping, give a bare errno.
func systemOpenError(open Opener, file string, writable bool, err error) error {
	errno, bare := err.(unix.Errno) //nolint:errorlint // One that is wrapped has been explained.
	switch {
	case !bare:
		return named("open", file, err)
	case errno == unix.EINTR: // It says nothing about the file system.
		return named("lock", file, err)
	case errno == unix.ENOLCK, lockFailsWith(open, writable, errno):
		return lockError(file, err)
	}
	return mapError(file, err, false)
}

// lockFailsWith tries the lock once more, as both steps have errors such as EINVAL.
func lockFailsWith(open Opener, writable bool, errno unix.Errno) bool {
	f, err := open(writable)
	if err != nil {
		return false
	}
	defer f.Close()
	defer release(nil, f)
	how := unix.LOCK_SH
	if writable {
		how = unix.LOCK_EX
	}
	return errors.Is(unix.Flock(int(f.Fd()), how|unix.LOCK_NB), errno)
}

// causeFromText returns the error of which bbolt has kept only the text.
func causeFromText(text string) error {
	if text == unix.ENOMEM.Error() {
		return unix.ENOMEM
	}
	return errors.New(text)
}

// isFull is asked about mapping, which here takes no room on the disk.
func isFull(error) bool { return false }

func isOutOfMemory(err error) bool { return errors.Is(err, unix.ENOMEM) }
