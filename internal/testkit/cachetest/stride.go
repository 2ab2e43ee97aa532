package cachetest

import "os"

// Stride is the step of a long sweep through its cases: 1 with FCACHE_TEST_ALL set, as in
// one step of CI, and else 7, which keeps the everyday run short. Being prime, it falls
// in step with few inner loops.
func Stride() int {
	if os.Getenv("FCACHE_TEST_ALL") != "" {
		return 1
	}
	return 7
}

// Sampler returns a function that is true at its first call, and at every Stride-th after.
func Sampler() func() bool {
	calls := -1
	return func() bool {
		calls++
		return calls%Stride() == 0
	}
}
