package filecache_test

import (
	"flag"
	"testing"

	"github.com/fcache/fcache/internal/cachetest"
)

func TestMain(m *testing.M) {
	if flag.Parse(); flag.Lookup("test.bench").Value.String() == "" {
		cachetest.PreferMemory()
	}
	m.Run()
}
