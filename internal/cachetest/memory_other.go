//go:build !linux

package cachetest

// PreferMemory has no file system in memory to turn to on this system.
func PreferMemory() {}
