//go:build !linux && !darwin

package fsys

// New returns the fastest FS that this system has for root, which is an
// absolute path with no links in it.
func New(root string) FS { return Portable(root) }
