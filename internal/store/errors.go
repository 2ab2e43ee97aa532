package store

import (
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// The errors that package filecache exports, and describes.
var (
	ErrNotFound    = errors.New("entry not found")
	ErrExpired     = error(miss("entry has expired"))
	ErrCorrupt     = error(miss("entry is corrupt"))
	ErrConflict    = errors.New("the condition on the entry was not met")
	ErrTooLarge    = errors.New("value is larger than the cache's size limit")
	ErrLockTimeout = lockmode.ErrTimeout
	ErrReadOnly    = errors.New("cache is read-only")
	ErrClosed      = errors.New("already closed")
	ErrNoCache     = errors.New("no cache is there")
	ErrForeignDir  = errors.New("not a cache")
)

// miss is a reason for ErrNotFound.
type miss string

func (m miss) Error() string { return string(m) }

func (miss) Is(target error) bool { return target == ErrNotFound }

// These steer the loops around the write lock.
var (
	errAgain       = errors.New("the write needs another turn")
	errLockChanged = errors.New("the cache's lock mode has changed")
	errResyncFirst = errors.New("the cache's limits cannot be kept until it is resynced; run fcache fsck")
	errNoVictims   = errors.New("the cache is over its limits with nothing to evict; run fcache fsck")
	errMinFree     = errors.New("even an empty cache would not leave min-free on its volume")
	errSettings    = errors.New("unusable settings")
)

// settingsError is a fault in the settings file that fsck can mend.
type settingsError struct {
	fault error
	// byHand is how to mend it without fsck.
	byHand string
}

func (e settingsError) Error() string {
	return fmt.Sprintf("%v; %s, or run fcache fsck", e.fault, e.byHand)
}

func (e settingsError) Unwrap() []error { return []error{e.fault, errSettings} }

func ignoreAbsent(err error) error {
	if fsys.Absent(err) {
		return nil
	}
	return err
}
