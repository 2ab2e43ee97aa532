package engine

import "errors"

// The errors that package filecache exports, and describes.
var (
	ErrNotFound = errors.New("entry not found")
	ErrExpired  = error(miss("entry has expired"))
	ErrCorrupt  = error(miss("entry is corrupt"))
	ErrConflict = errors.New("the condition on the entry was not met")
	ErrTooLarge = errors.New("value is larger than the cache's size limit")
	ErrClosed   = errors.New("already closed")
)

// miss is a reason for ErrNotFound.
type miss string

func (m miss) Error() string { return string(m) }

func (miss) Is(target error) bool { return target == ErrNotFound }
