package adaptive

import (
	"runtime"
	"strconv"
	"time"
)

// A Decision says what to do with a key's lifetime.
type Decision int

// The answers of a [Rule].
const (
	// Same leaves the lifetime as it is.
	Same Decision = iota
	// Longer raises it, or starts to cache a key that is uncached.
	Longer
	// Shorter lowers it, or stops caching the key if it would fall below the minimum.
	Shorter
)

// String returns "same", "longer" or "shorter".
func (d Decision) String() string {
	switch d {
	case Same:
		return "same"
	case Longer:
		return "longer"
	case Shorter:
		return "shorter"
	default:
		return "Decision(" + strconv.Itoa(int(d)) + ")"
	}
}

// A Sample describes the builds of one key, by all processes, since the rule
// was last asked about it. Without a check interval that is one build.
type Sample struct {
	Key       string
	BuildTime time.Duration // how long a build took, on average
	Interval  time.Duration // between the ends of builds, on average; zero at a key's first build
	Load      float64       // BuildTime over Interval: 1 is one builder kept busy; zero at the first build
	Lifetime  time.Duration // the current one; zero while the key is uncached
}

// A Rule decides how a key's lifetime changes. It must be quick and safe for
// concurrent use, and must not use the cache. It may be asked more than once about
// one build, and then the last answer counts.
type Rule func(Sample) Decision

// SlowBuilds caches what is slow to make: it answers Longer if a build takes
// threshold or more, and Shorter if it takes less than half of that.
func SlowBuilds(threshold time.Duration) Rule {
	return func(s Sample) Decision {
		return compare(float64(s.BuildTime), float64(threshold))
	}
}

// OftenBuilt caches what is in demand: it answers Longer if builds are at most
// interval apart, and Shorter if they are more than twice that apart. A busy
// key therefore settles at a lifetime of about interval.
func OftenBuilt(interval time.Duration) Rule {
	return func(s Sample) Decision {
		if s.Interval == 0 {
			return Same
		}
		return compare(float64(interval), float64(s.Interval))
	}
}

// LoadAverage caches while the host is busy: it answers Longer if the system's
// one-minute load average, as uptime prints it, is threshold or more, and
// Shorter if it is less than half of that. A threshold of zero stands for the
// number of CPUs. Where there is no load average, as on Windows, it answers Same.
func LoadAverage(threshold float64) Rule {
	return loadAverageRule(threshold, loadAverage)
}

func loadAverageRule(threshold float64, read func() (float64, error)) Rule {
	if threshold == 0 {
		threshold = float64(runtime.NumCPU())
	}
	return func(Sample) Decision {
		load, err := read()
		if err != nil {
			return Same
		}
		return compare(load, threshold)
	}
}

// compare leaves a band in which nothing changes, so that pressure near the
// threshold does not make the lifetime swing.
func compare(pressure, threshold float64) Decision {
	switch {
	case pressure >= threshold:
		return Longer
	case pressure < threshold/2:
		return Shorter
	default:
		return Same
	}
}
