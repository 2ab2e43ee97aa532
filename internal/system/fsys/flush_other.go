//go:build unix && !darwin

package fsys

var fullFlush, orderedFlush = plainFlush, plainFlush
