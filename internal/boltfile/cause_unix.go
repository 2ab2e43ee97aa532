//go:build unix

package boltfile

// withCause has nothing to restore: with NoGrowSync, bbolt passes on the error
// of every step that can fill the disk.
func withCause(err error) error { return err }
