package owner

import (
	"strconv"
	"strings"
	"time"
)

// Started returns when this machine's kernel started, by the present clock. Containers
// agree on that, whatever boot IDs they are shown.
func Started() time.Time {
	running := Uptime()
	offsets, _ := clockOffset()
	if _, rest, shifted := strings.Cut(offsets, "boottime"); shifted {
		if fields := strings.Fields(rest); len(fields) > 0 {
			seconds, _ := strconv.ParseInt(fields[0], 10, 64)
			running -= time.Duration(seconds) * time.Second
		}
	}
	return time.Now().Add(-running)
}
