//go:build unix

package fsys

import "os"

// setOpenModTime leaves the work to a call by name, as futimes drops nanoseconds.
func setOpenModTime(*os.File, int64) bool { return false }
