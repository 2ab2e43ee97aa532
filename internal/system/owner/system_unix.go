//go:build linux || darwin || freebsd

package owner

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// probe asks only whether the process ID is in use, and so never says Alive.
func probe(pid int32) Status {
	if errors.Is(unix.Kill(int(pid), 0), unix.ESRCH) {
		return Dead
	}
	return Unknown
}

func uptime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(uptimeClock, &now) // fails only for a clock that does not exist
	return time.Duration(now.Nano())
}
