//go:build unix && !linux

package lockmode

import "golang.org/x/sys/unix"

const searchOnly = unix.O_RDONLY

func forgetListing(int) {}
