//go:build !linux

package fsys

// OpenPath returns "", as only Linux gives other processes a path to an open file.
func OpenPath(File) string { return "" }
