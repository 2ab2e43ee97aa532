package fsys

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/windows"
)

// tryFlock locks a file until that is closed, if it is free. Windows keeps others
// from the bytes that are locked, so it takes one that no file reaches, as bbolt does.
func tryFlock(fd uintptr, shared bool) (bool, error) {
	how := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if !shared {
		how |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(fd), how, 0, 1, 0, &windows.Overlapped{Offset: math.MaxUint32, OffsetHigh: math.MaxUint32})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("LockFileEx", err)
}
