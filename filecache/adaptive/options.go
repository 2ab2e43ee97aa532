package adaptive

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"time"
)

// Options bound and pace the changes of a lifetime. A field left zero has its
// default, and a nil *Options has them all.
type Options struct {
	// Min is the first and shortest lifetime. The default is a second, or Max
	// if that is less.
	Min time.Duration
	// Max is the longest lifetime. The default is a minute, or Min if that is
	// more.
	Max time.Duration
	// Increase multiplies the lifetime at [Longer], and must be above 1. The
	// default is 2.
	Increase float64
	// Decrease multiplies the lifetime at [Shorter], and must be between 0 and
	// 1. The default is 0.5.
	Decrease float64
	// CheckInterval is the least time between two questions to the rule about
	// one key; the builds in between are averaged. By default it is asked
	// after every build.
	CheckInterval time.Duration
	// KeepState is how long after its last build a key is forgotten, and so
	// starts uncached again. It must be more than Max. The default is twice Max.
	KeepState time.Duration
	// Logger gets changes of lifetime at level Debug, and failures to keep the
	// state at level Warn. By default nothing is logged.
	Logger *slog.Logger
}

// complete fills in the defaults and checks the result.
func (o Options) complete() (Options, error) {
	o.Max = cmp.Or(o.Max, max(time.Minute, o.Min))
	o.Min = cmp.Or(o.Min, min(time.Second, o.Max))
	o.Increase = cmp.Or(o.Increase, 2)
	o.Decrease = cmp.Or(o.Decrease, 0.5)
	o.KeepState = cmp.Or(o.KeepState, 2*min(o.Max, math.MaxInt64/2))
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	switch {
	case o.Min < 0 || o.Max < o.Min:
		return o, fmt.Errorf("adaptive: Min is %v and Max is %v; give positive lifetimes, with Min no more than Max", o.Min, o.Max)
	case !(o.Increase > 1):
		return o, fmt.Errorf("adaptive: Increase is %v; give a factor above 1", o.Increase)
	case !(o.Decrease > 0 && o.Decrease < 1):
		return o, fmt.Errorf("adaptive: Decrease is %v; give a factor between 0 and 1", o.Decrease)
	case o.CheckInterval < 0:
		return o, fmt.Errorf("adaptive: CheckInterval is %v; give zero or more", o.CheckInterval)
	case o.KeepState <= o.Max:
		return o, fmt.Errorf("adaptive: KeepState is %v; give more than Max (%v), or a key is forgotten while it is cached", o.KeepState, o.Max)
	}
	return o, nil
}

// bound brings a lifetime chosen under other options within these.
func (o Options) bound(lifetime time.Duration) time.Duration {
	if lifetime <= 0 {
		return 0
	}
	return min(max(lifetime, o.Min), o.Max)
}

// adjust returns the lifetime that follows from a decision.
func (o Options) adjust(lifetime time.Duration, d Decision) time.Duration {
	switch {
	case d == Longer && lifetime == 0:
		return o.Min
	case d == Longer:
		if longer := float64(lifetime) * o.Increase; longer < float64(o.Max) {
			return time.Duration(math.Round(longer))
		}
		return o.Max
	case d == Shorter:
		if shorter := time.Duration(math.Round(float64(lifetime) * o.Decrease)); shorter >= o.Min {
			return shorter
		}
		return 0
	default:
		return lifetime
	}
}
