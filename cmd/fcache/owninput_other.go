//go:build !linux

package main

// inputIsOwn cannot tell here whether input is merely inherited, as in a loop over lines.
func inputIsOwn() bool { return false }
