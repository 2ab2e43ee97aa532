//go:build !linux

package cachetest

// preferMemory has no file system in memory to turn to on this system.
func preferMemory() {}
