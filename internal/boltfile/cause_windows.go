package boltfile

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/windows"
)

// withCause lets a full disk be recognised. On Windows bbolt extends the file
// whenever it maps it, and keeps only the text of that step's error.
func withCause(err error) error {
	for _, full := range []error{windows.ERROR_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED} {
		if err != nil && !errors.Is(err, full) {
			if text, ok := strings.CutSuffix(err.Error(), full.Error()); ok {
				return fmt.Errorf("%s%w", text, full)
			}
		}
	}
	return err
}
