package adaptive

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

const sec = time.Second

func newCache(t *testing.T, c *filecache.Cache, rule Rule, opts *Options) *Cache {
	t.Helper()
	a, err := New(c, rule, opts)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func always(d Decision) Rule { return func(Sample) Decision { return d } }

// visit fetches the key "k", and reports whether that ran a build, of length took.
func visit(t *testing.T, a *Cache, took time.Duration) (built bool) {
	t.Helper()
	value, err := a.Fetch(t.Context(), "k", func(_ context.Context, l *filecache.Load) error {
		built = true
		time.Sleep(took)
		_, err := io.WriteString(l, "v")
		return err
	}, filecache.TTL(time.Hour))
	if err != nil || string(value) != "v" {
		t.Errorf("got %q, %v", value, err)
	}
	return built
}

func wantLifetime(t *testing.T, a *Cache, want time.Duration) {
	t.Helper()
	if got, err := a.Lifetime("k"); err != nil || got != want {
		t.Fatalf("the lifetime is %v, %v; want %v", got, err, want)
	}
}

// follow runs a build for each lifetime, and wants its value kept exactly that long.
func follow(t *testing.T, a *Cache, took time.Duration, lifetimes ...time.Duration) {
	t.Helper()
	for _, lifetime := range lifetimes {
		if !visit(t, a, took) {
			t.Fatalf("a value outlived its lifetime, before the one of %v", lifetime)
		}
		if wantLifetime(t, a, lifetime); lifetime > 0 {
			if time.Sleep(lifetime - 1); visit(t, a, took) {
				t.Fatalf("a value did not last its lifetime of %v", lifetime)
			}
			time.Sleep(time.Nanosecond)
		}
	}
}

func TestLifetimeFollowsDecisionsAcrossHandles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		dir := t.TempDir()
		opts := &Options{Min: 2 * sec, Max: 40 * sec, Increase: 3, Decrease: 0.25, Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))}
		handle := func(d Decision) *Cache { return newCache(t, cachetest.OpenDir(t, dir), always(d), opts) }
		same, longer, shorter := handle(Same), handle(Longer), handle(Shorter)
		follow(t, same, 0, 0, 0)
		follow(t, shorter, 0, 0)
		follow(t, longer, 0, 2*sec, 6*sec, 18*sec, 40*sec, 40*sec)
		follow(t, same, 0, 40*sec)
		follow(t, shorter, 0, 10*sec, 2500*time.Millisecond, 0, 0)
		follow(t, longer, 0, 2*sec)
		if n := strings.Count(log.String(), "lifetime changed"); n != 8 {
			t.Errorf("%d changes were logged; want 8:\n%s", n, &log)
		}
	})
}

func TestSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got []Sample
		a := newCache(t, cachetest.Open(t), func(s Sample) Decision { got = append(got, s); return Longer }, &Options{CheckInterval: 10 * sec})
		visit(t, a, sec)
		for _, took := range []time.Duration{sec, 2 * sec, 3 * sec} {
			time.Sleep(2 * sec)
			visit(t, a, took)
		}
		want := []Sample{
			{Key: "k", BuildTime: sec},
			{Key: "k", BuildTime: 2 * sec, Interval: 4 * sec, Load: 0.5, Lifetime: sec},
		}
		if !slices.Equal(got, want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	})
}

func TestStateIsForgotten(t *testing.T) {
	for keep, opts := range map[time.Duration]*Options{2 * time.Minute: nil, time.Hour: {KeepState: time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			a := newCache(t, cachetest.Open(t), always(Longer), opts)
			visit(t, a, 0)
			time.Sleep(keep - 1)
			wantLifetime(t, a, sec)
			time.Sleep(time.Nanosecond)
			wantLifetime(t, a, 0)
		})
	}
}

func TestStoredState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t).Namespace("pages")
		states := c.Namespace("adaptive-state")
		a := newCache(t, c, always(Longer), &Options{CheckInterval: time.Minute})
		follow(t, a, 3*sec, sec, sec)
		const frozen = `{"lifetime_ns":1000000000,"checked":"2000-01-01T00:00:03Z","builds":1,"build_ns":3000000000}`
		if got, err := states.Get("k"); string(got) != frozen {
			t.Errorf("the state is %s, %v", got, err)
		}
		for stored, next := range map[string]time.Duration{
			`junk`:                            sec,
			`{"builds":-1}`:                   sec,
			`{"lifetime_ns":-5}`:              sec,
			`{"lifetime_ns":900000000000000}`: time.Minute,
			`{"lifetime_ns":2000000000,"checked":"2099-01-01T00:00:00Z"}`: 4 * sec, // from a clock that was ahead
		} {
			if err := states.Set("k", []byte(stored)); err != nil {
				t.Fatal(err)
			}
			follow(t, a, 0, next)
		}
	})
}

func TestFailedBuildsAreNotCounted(t *testing.T) {
	a, errBuild := newCache(t, cachetest.Open(t), always(Longer), nil), errors.New("no")
	if _, err := a.FetchReader(t.Context(), "k", func(context.Context, *filecache.Load) error { return errBuild }); !errors.Is(err, errBuild) {
		t.Errorf("got %v", err)
	}
	wantLifetime(t, a, 0)
}

func TestReadOnlyCacheStillBuilds(t *testing.T) {
	var log bytes.Buffer
	c := cachetest.OpenDir(t, cachetest.Open(t).Dir(), filecache.WithReadOnly())
	follow(t, newCache(t, c, always(Longer), &Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}), 0, 0)
	if !strings.Contains(log.String(), "could not keep") {
		t.Errorf("the log has only %q", &log)
	}
}

// crowd has ten callers fetch together, and returns how many built and how long it took.
func crowd(t *testing.T, a *Cache) (builds int32, took time.Duration) {
	var n atomic.Int32
	var wg sync.WaitGroup
	start := time.Now()
	for range 10 {
		wg.Go(func() {
			if visit(t, a, sec) {
				n.Add(1)
			}
		})
	}
	wg.Wait()
	return n.Load(), time.Since(start)
}

func TestCrowds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cached, uncached := newCache(t, cachetest.Open(t), always(Longer), nil), newCache(t, cachetest.Open(t), always(Same), nil)
		for _, c := range []struct {
			name   string
			a      *Cache
			builds int32
			took   time.Duration
		}{
			{"a new key that gets cached", cached, 1, sec},
			{"a new key that does not", uncached, 10, 2 * sec},
			{"a key known to be uncached", uncached, 10, sec},
			{"a cached key that has expired", cached, 1, sec},
		} {
			if builds, took := crowd(t, c.a); builds != c.builds || took != c.took {
				t.Errorf("%s: %d builds in %v; want %d in %v", c.name, builds, took, c.builds, c.took)
			}
		}
	})
}

func TestBadOptions(t *testing.T) {
	c := cachetest.Open(t)
	for _, bad := range []struct {
		Options
		word string
	}{
		{Options{Min: -1}, "Min"},
		{Options{Max: -1}, "Max"},
		{Options{Min: 2, Max: 1}, "Min"},
		{Options{Increase: 1}, "Increase"},
		{Options{Increase: math.NaN()}, "Increase"},
		{Options{Decrease: 2}, "Decrease"},
		{Options{CheckInterval: -1}, "CheckInterval"},
		{Options{KeepState: sec}, "KeepState"},
	} {
		if _, err := New(c, always(Same), &bad.Options); err == nil || !strings.Contains(err.Error(), bad.word) {
			t.Errorf("%+v: %v", bad.Options, err)
		}
	}
	if _, err := New(c, nil, nil); err == nil {
		t.Error("a nil rule was taken")
	}
	newCache(t, c, always(Same), &Options{Min: time.Hour})
	newCache(t, c, always(Same), &Options{Max: time.Millisecond})
}
