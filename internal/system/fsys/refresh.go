package fsys

import "path/filepath"

// Refresh is FS.Refresh for an absolute path. A name that seems absent may only
// be remembered so, and then it is its directory that is out of date.
func Refresh(path string) {
	if parent := filepath.Dir(path); askServer(path) != nil && parent != path {
		Refresh(parent)
		_ = askServer(path) // It may really be absent.
	}
}
