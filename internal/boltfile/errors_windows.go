package boltfile

import (
	"errors"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/windows"
)

// extendFailed begins bbolt's error when it cannot make the file as long as the
// mapping. Only the text of the cause follows.
const extendFailed = "truncate: "

var (
	fullDisk    = []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED}
	outOfMemory = []error{windows.ERROR_NOT_ENOUGH_MEMORY, windows.ERROR_OUTOFMEMORY, windows.ERROR_COMMITMENT_LIMIT}
)

// systemOpenError names the step of bbolt.Open that failed.
func systemOpenError(_ Opener, file string, _ bool, err error) error {
	if _, bare := err.(windows.Errno); bare { //nolint:errorlint // Every other step wraps its error.
		return lockError(file, err)
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok && (call.Syscall == "CreateFileMapping" || call.Syscall == "MapViewOfFile") {
		return mapError(file, call.Err, false)
	}
	if cause, ok := strings.CutPrefix(err.Error(), extendFailed); ok {
		return named("extend", file, causeFromText(cause))
	}
	return named("open", file, err)
}

// causeFromText returns the error of which bbolt has kept only the text.
func causeFromText(text string) error {
	for _, known := range slices.Concat(fullDisk, outOfMemory) {
		if strings.HasSuffix(text, known.Error()) {
			return known
		}
	}
	return errors.New(text)
}

func isFull(err error) bool { return slices.Contains(fullDisk, err) }

func isOutOfMemory(err error) bool { return slices.Contains(outOfMemory, err) }
