package boltfile

import "runtime"

// padded says that bbolt makes the file as long as its mapping, whatever NoGrowSync
// says. That is the next power of two, or above 1 GiB the next multiple of 1 GiB.
const padded = runtime.GOOS == "windows"

// unpaddedSize returns the length that the file would have if it were not padded.
func (s *snapshot) unpaddedSize() int64 {
	// bbolt maps a page more than it has given out. A file that is over twice as long
	// was extended by a commit that failed.
	if written := int64(s.pages) * pageSize; padded && s.size <= 2*(written+pageSize) {
		return written
	}
	return s.size
}
