package settings

import (
	"io/fs"
	"strconv"
	"time"

	"github.com/fcache/fcache/lockmode"
)

// Numbers is the settings as the journal keeps them, in case their file is lost. It
// is all zeros if it has none. The depth is kept apart.
type Numbers = [10]int64

// Numbers returns the settings but for the depth. Those that are mostly 0 come last.
func (s Settings) Numbers() Numbers {
	return Numbers{
		int64(s.Format()), int64(s.Umask), s.MaxSize, s.MaxEntries, s.MinFree, int64(s.DefaultTTL),
		int64(s.Lock), int64(s.Evict), int64(s.PreviousDepth + 1), int64(s.MaxIdle),
	}
}

// FromNumbers is the inverse of [Settings.Numbers].
func FromNumbers(n Numbers, depth int) (Settings, error) {
	format2, err := parseFormat(strconv.FormatInt(n[0], 10))
	if err != nil {
		return Settings{}, err
	}
	s := Settings{
		Format2: format2, Depth: depth, Umask: fs.FileMode(n[1]), MaxSize: n[2], MaxEntries: n[3], MinFree: n[4], DefaultTTL: time.Duration(n[5]),
		Lock: lockmode.Mode(n[6]), Evict: Policy(n[7]), PreviousDepth: int(n[8] - 1), MaxIdle: time.Duration(n[9]),
	}
	return s, s.Validate()
}
