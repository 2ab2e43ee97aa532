package filecache_test

import (
	"errors"
	"strings"
	"syscall"
	"testing"
)

func init() {
	faultFullCases["Fetch returns what does not fit"] = func(t *testing.T, v *faultVolume) {
		huge := strings.Repeat("0123456789ab", 2<<20)
		for _, fetch := range []fetchFunc{fetchBytes, fetchStream} {
			for _, fill := range []bool{true, false} { // full from the start, and from part way
				if fill {
					v.fill(t)
				}
				if r := fetch.want(t, v.Cache, "huge", huge, fetchValue(huge)); !errors.Is(r.StoreErr, syscall.ENOSPC) {
					t.Errorf("the store error is %v, want ENOSPC", r.StoreErr)
				}
			}
		}
	}
}
