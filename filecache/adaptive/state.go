package adaptive

import (
	"encoding/json"
	"time"
)

// stateNamespace holds each key's state under the same key. It is nested in
// the namespace of the values.
const stateNamespace = "adaptive-state"

// state is what processes share about one key. Its JSON form is a disk format.
type state struct {
	Lifetime time.Duration `json:"lifetime_ns"`
	Checked  time.Time     `json:"checked"`  // when the rule was last asked
	Builds   int64         `json:"builds"`   // since then
	Building time.Duration `json:"build_ns"` // what they took together
}

// parseState returns the zero state, that of a new key, for what is no state.
func parseState(data []byte) state {
	var s state
	if json.Unmarshal(data, &s) != nil || s.Builds < 0 || s.Building < 0 {
		return state{}
	}
	return s
}

func (s state) known() bool { return !s.Checked.IsZero() }

// add counts a build that ended at now. If the rule is due, it returns the
// sample for it and starts the next one.
func (s *state) add(took time.Duration, now time.Time, checkInterval time.Duration) (sample Sample, due bool) {
	s.Builds++
	s.Building += took
	sample = Sample{BuildTime: s.Building / time.Duration(s.Builds), Lifetime: s.Lifetime}
	// A check that lies ahead comes from a clock that was set back, or from
	// another host's. The interval is then as unknown as at a first build.
	if elapsed := now.Sub(s.Checked); s.known() && elapsed >= 0 {
		if elapsed < checkInterval {
			return Sample{}, false
		}
		// A coarse clock can put two builds at one instant.
		sample.Interval = max(elapsed/time.Duration(s.Builds), time.Nanosecond)
		sample.Load = float64(sample.BuildTime) / float64(sample.Interval)
	}
	*s = state{Lifetime: s.Lifetime, Checked: now.UTC()}
	return sample, true
}
