package owner

import (
	"math/rand/v2"
	"sync"
	"time"
)

// Uptime reads a clock that is never set and, where the system has one, keeps
// running while the machine is suspended.
func Uptime() time.Duration { return uptime() }

// Clock identifies the clock that [Uptime] reads. The readings of two processes
// may be compared if, and only if, their Clocks are equal.
func Clock() uint64 { return clock() }

var clock = sync.OnceValue(func() uint64 {
	if offset, shared := clockOffset(); shared && Boot() != 0 {
		return hash(bootIdentity(), offset)
	}
	return rand.Uint64()
})
