package fsys

import (
	"os"

	"golang.org/x/sys/windows"
)

// HasOneName reports whether a file is known to have no other hard link.
func HasOneName(f *os.File) bool {
	var info windows.ByHandleFileInformation
	return windows.GetFileInformationByHandle(windows.Handle(f.Fd()), &info) == nil && info.NumberOfLinks == 1
}
