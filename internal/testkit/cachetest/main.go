package cachetest

import (
	"flag"
	"testing"
)

// Main is the TestMain of a large suite. Its tests work in memory where they can,
// and its benchmarks on disk.
func Main(m *testing.M) {
	if flag.Parse(); flag.Lookup("test.bench").Value.String() == "" {
		preferMemory()
	}
	m.Run()
}
