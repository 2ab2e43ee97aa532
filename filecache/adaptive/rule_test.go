package adaptive

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestSlowBuilds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newCache(t, cachetest.Open(t), SlowBuilds(100*time.Millisecond), nil)
		follow(t, a, 99*time.Millisecond, 0, 0)
		follow(t, a, 100*time.Millisecond, sec, 2*sec, 4*sec)
		follow(t, a, 50*time.Millisecond, 4*sec)
		follow(t, a, 49*time.Millisecond, 2*sec, sec, 0)
	})
}

func TestOftenBuilt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newCache(t, cachetest.Open(t), OftenBuilt(5*sec), nil)
		follow(t, a, 0, 0, sec, 2*sec, 4*sec, 8*sec, 8*sec, 8*sec) // in constant demand
		for _, lifetime := range []time.Duration{4 * sec, 2 * sec, sec, 0, 0} {
			time.Sleep(11 * sec)
			follow(t, a, 0, lifetime)
		}
	})
}

func TestLoadAverage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cpus := float64(runtime.NumCPU())
		var load float64
		var err error
		a := newCache(t, cachetest.Open(t), loadAverageRule(0, func() (float64, error) { return load, err }), nil)
		follow(t, a, 0, 0)
		load = cpus
		follow(t, a, 0, sec, 2*sec)
		load = cpus / 2
		follow(t, a, 0, 2*sec)
		load, err = 0, errors.ErrUnsupported
		follow(t, a, 0, 2*sec)
		err = nil
		follow(t, a, 0, sec, 0)
	})
}

func TestLoadAverageIsTheSystems(t *testing.T) {
	fromProc := func() (load float64) {
		text, err := os.ReadFile("/proc/loadavg")
		if err == nil {
			_, err = fmt.Sscan(string(text), &load)
		}
		if err != nil {
			t.Skip("needs /proc/loadavg to compare with")
		}
		return load
	}
	before := fromProc()
	got, err := loadAverage()
	if after := fromProc(); err != nil || got < min(before, after)-0.02 || got > max(before, after)+0.02 {
		t.Errorf("got %v, %v; /proc/loadavg had %v, then %v", got, err, before, after)
	}
	if d := LoadAverage(math.MaxFloat64)(Sample{}); d != Shorter {
		t.Errorf("far below the threshold: %v", d)
	}
}
