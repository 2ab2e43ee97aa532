package lockmode

import "golang.org/x/sys/unix"

const searchOnly = unix.O_PATH

// forgetListing drops an NFS client's copy of a directory. The client would
// keep it until the directory's timestamp changed, and on a server with coarse
// timestamps a change can leave that as it was.
func forgetListing(fd int) { _ = unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED) }
