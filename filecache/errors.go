package filecache

import (
	"io/fs"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/lockmode"
)

// Test for these with [errors.Is].
var (
	// ErrNotFound is matched by every miss.
	ErrNotFound = engine.ErrNotFound
	// ErrExpired is a miss on an entry that has expired. Once the entry has been
	// removed, the miss is a plain [ErrNotFound].
	ErrExpired = engine.ErrExpired
	// ErrCorrupt is a miss on an entry whose file is damaged, or a read of a
	// stream that comes to the damage. The file is left for fsck.
	ErrCorrupt = engine.ErrCorrupt
	// ErrConflict says that an [IfAbsent] or [IfVersion] did not hold, or that
	// other writes overtook a [Cache.Update] or a load.
	ErrConflict = engine.ErrConflict
	// ErrTooLarge says that one value is larger than the cache's size limit.
	// Nothing was evicted for it, unless it was a stream of unknown length that
	// needed room on the disk.
	ErrTooLarge = engine.ErrTooLarge
	// ErrLockTimeout says that another user held a lock for longer than
	// [WithLockTimeout] allows. It is lockmode.ErrTimeout.
	ErrLockTimeout = lockmode.ErrTimeout
	// ErrReadOnly refuses a change to a cache that was opened [WithReadOnly],
	// or whose directory this process may not write to.
	ErrReadOnly = layout.ErrReadOnly
	// ErrClosed refuses the use of a [Cache], [Reader], [Writer] or [Load]
	// after its end.
	ErrClosed = engine.ErrClosed
	// ErrNoCache says that a directory is missing or empty, and that [Open] was
	// not to create a cache there.
	ErrNoCache = layout.ErrNoCache
	// ErrForeignDir says that a directory holds something other than a cache. It
	// was not touched.
	ErrForeignDir = layout.ErrForeignDir
)

// invalidError is an argument that is out of bounds.
type invalidError struct{ error }

func (invalidError) Is(target error) bool { return target == fs.ErrInvalid }

func invalid(err error) error {
	if err == nil {
		return nil
	}
	return invalidError{err}
}
