//go:build !linux

package main

// A runOrderer would read a command's pipes in the order of its writes, which
// only Linux can tell. Elsewhere output is recorded in the order it is read.
type runOrderer struct{}

func newRunOrderer([]*runPipe) *runOrderer { return nil }

func (*runOrderer) relay() {}
