package cachetest

import "os"

// Stride is the step of a long sweep through its cases: 1 with FCACHE_TEST_ALL set, as in
// one step of CI, and else 4, which keeps the everyday run short.
func Stride() int {
	if os.Getenv("FCACHE_TEST_ALL") != "" {
		return 1
	}
	return 4
}
