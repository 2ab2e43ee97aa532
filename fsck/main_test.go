package fsck_test

import (
	"testing"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestMain(m *testing.M) { cachetest.Main(m) }
