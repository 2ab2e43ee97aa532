package boltfile

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	bolterrors "go.etcd.io/bbolt/errors"
)

var (
	// ErrDamaged reports a file that has to be rebuilt.
	ErrDamaged = errors.New("database file is damaged")
	// ErrBusy reports that someone else has the file locked, or kept changing it.
	ErrBusy = errors.New("database file is in use by another program")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// remapFailed begins bbolt's error when a file that has grown cannot be mapped
// again. Only the text of the cause follows.
const remapFailed = "mmap allocate error: "

// named puts the step and the file before an error of bbolt's or the system's,
// unless it has them.
func named(step, file string, err error) error {
	if _, has := errors.AsType[*fs.PathError](err); has || err == nil {
		return err
	}
	if cause, ok := strings.CutPrefix(err.Error(), remapFailed); ok {
		return mapError(file, causeFromText(cause), true)
	}
	return &fs.PathError{Op: step, Path: file, Err: err}
}

// refusals are the errors that bbolt gives a function which works in a transaction.
var refusals = []error{
	bolterrors.ErrBucketExists, bolterrors.ErrBucketNameRequired, bolterrors.ErrBucketNotFound,
	bolterrors.ErrIncompatibleValue, bolterrors.ErrKeyRequired, bolterrors.ErrKeyTooLarge, bolterrors.ErrValueTooLarge,
	bolterrors.ErrTxClosed, bolterrors.ErrTxNotWritable, bolterrors.ErrDatabaseNotOpen, bolterrors.ErrInvalidMapping,
}

// fromBelow reports whether a caller's function has only passed on an error of
// bbolt's or the system's.
func fromBelow(err error) bool {
	_, bare := err.(syscall.Errno) //nolint:errorlint // One that is wrapped has been explained.
	return bare || strings.HasPrefix(err.Error(), remapFailed) ||
		slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(err, refusal) })
}

// openError translates an error of bbolt.Open.
func openError(open Opener, file string, writable bool, err error) error {
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return ErrBusy
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum),
		errors.Is(err, bolterrors.ErrVersionMismatch):
		return named("open", file, damaged("%v", err))
	}
	return systemOpenError(open, file, writable, err)
}

// mapError says why a file could not be mapped, and what to do about it. mappedBefore
// says that it could while it was smaller.
func mapError(file string, cause error, mappedBefore bool) error {
	if isFull(cause) {
		return &fs.PathError{Op: "extend", Path: file, Err: cause}
	}
	cure := "the index needs a file system that can map files into shared memory; " +
		"move the cache to one, or turn this mount's page cache on (FUSE: no direct_io; mergerfs: cache.files=auto-full)"
	if mappedBefore || isOutOfMemory(cause) {
		cure = "the index must fit in the process's address space; " +
			"raise the limit on that (ulimit -v), use a 64-bit build, or keep fewer entries"
	}
	return &fs.PathError{Op: "mmap", Path: file, Err: fmt.Errorf("%w: %s", cause, cure)}
}

func lockError(file string, cause error) error {
	return &fs.PathError{Op: "lock", Path: file, Err: fmt.Errorf(
		"%w: the index needs a file system that can lock files; move the cache to one, or turn this mount's locks on", cause)}
}
