package filecache_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
	"github.com/fcache/fcache/lockmode"
)

func TestUpdateLosesNothingAcrossProcesses(t *testing.T) {
	if role := childRole(); role != nil {
		c, err := filecache.Open(role[0])
		expectOK(t, err)
		defer c.Close()
		updates, err := strconv.Atoi(role[1])
		expectOK(t, err)
		awaitParent()
		for range updates {
			expectOK(t, c.Update("count", func(old []byte, _ bool) ([]byte, error) {
				n, _ := strconv.Atoi(string(old))
				return strconv.AppendInt(nil, int64(n+1), 10), nil
			}))
		}
		return
	}
	// Lock files are polled for, which makes each turn slower.
	for mode, updates := range map[lockmode.Mode]int{lockmode.Local: 500, lockmode.NFS: 40} {
		t.Run(mode.String(), func(t *testing.T) {
			c := cachetest.Open(t, filecache.WithLock(mode))
			runTogether(t, 8, c.Dir(), updates)
			expectValue(t, c, "count", strconv.Itoa(8*updates))
		})
	}
}

func updateTo(value string) func([]byte, bool) ([]byte, error) {
	return func([]byte, bool) ([]byte, error) { return []byte(value), nil }
}

func TestUpdateSeesWhatGetWould(t *testing.T) {
	c := cachetest.Open(t)
	expectOK(t, c.Set("empty", nil))
	expectOK(t, c.Set("full", []byte("v")))
	fetchSetStale(t, c, "expired")
	for key, want := range map[string]string{"empty": "true ", "full": "true v", "expired": "false ", "absent": "false "} {
		expectOK(t, c.Update(key, func(old []byte, found bool) ([]byte, error) { return fmt.Appendf(nil, "%t %s", found, old), nil }))
		fetchStored(t, c, key, want)
	}
}

func TestUpdateKeepsWhatItIsNotGiven(t *testing.T) {
	c, expiry := cachetest.Open(t), time.Now().Add(time.Hour)
	expectOK(t, c.Set("k", nil, filecache.ExpiresAt(expiry), filecache.KeepStale(time.Minute), filecache.Tags("a"), filecache.Meta([]byte("m"))))
	expectOK(t, c.Update("k", updateTo("1")))
	info, err := c.Stat("k")
	if err != nil || !info.Expires.Equal(expiry) || info.KeepStale != time.Minute || !slices.Equal(info.Tags, []string{"a"}) || string(info.Meta) != "m" {
		t.Errorf("without options: %+v, %v", info, err)
	}
	expectOK(t, c.Update("k", updateTo("2"), filecache.TTL(0), filecache.Tags("b")))
	info, err = c.Stat("k")
	if err != nil || !info.Expires.IsZero() || !slices.Equal(info.Tags, []string{"b"}) || string(info.Meta) != "m" {
		t.Errorf("with options: %+v, %v", info, err)
	}
}

func TestUpdateThatFailsChangesNothingAndFreesTheKey(t *testing.T) {
	c := cachetest.Open(t, filecache.WithMaxSize(5))
	expectOK(t, c.Set("k", []byte("old")))
	if err := c.Update("k", func([]byte, bool) ([]byte, error) { return []byte("new"), errFetchSource }); !errors.Is(err, errFetchSource) {
		t.Errorf("an error of f: %v", err)
	}
	if err := c.Append("k", []byte("and more")); !errors.Is(err, filecache.ErrTooLarge) {
		t.Errorf("too large: %v", err)
	}
	if err := c.Update("k", updateTo("new"), filecache.IfAbsent()); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("a condition: %v", err)
	}
	if err := cachetest.OpenDir(t, c.Dir(), filecache.WithReadOnly()).Update("k", updateTo("new")); !errors.Is(err, filecache.ErrReadOnly) {
		t.Errorf("read-only: %v", err)
	}
	func() {
		defer func() {
			if recover() == nil {
				t.Error("f's panic did not reach the caller")
			}
		}()
		_ = c.Update("k", func([]byte, bool) ([]byte, error) { panic("f") })
	}()
	expectOK(t, c.Append("k", []byte("er")))
	fetchStored(t, c, "k", "older")
}

func TestUpdateStartsOverAfterAnotherKindOfWrite(t *testing.T) {
	c := cachetest.Open(t)
	overtake := []func() error{
		func() error { return c.Set("k", []byte("a")) },
		func() error { return c.Delete("k") },
		func() error { return c.Set("k", []byte("b")) },
		func() error { return c.Append("another key", nil) },
	}
	var saw []string
	expectOK(t, c.Update("k", func(old []byte, _ bool) ([]byte, error) {
		saw = append(saw, string(old))
		return append(old, '+'), overtake[len(saw)-1]()
	}))
	if !slices.Equal(saw, []string{"", "a", "", "b"}) {
		t.Errorf("f saw %q", saw)
	}
	fetchStored(t, c, "k", "b+")

	err := c.Update("k", func([]byte, bool) ([]byte, error) { return nil, c.Set("k", []byte("always first")) })
	if !errors.Is(err, filecache.ErrConflict) {
		t.Errorf("an Update that is always overtaken: %v", err)
	}
}

func TestUpdateByAppendAndIncrementFromGoroutines(t *testing.T) {
	c := cachetest.Open(t)
	sums := make([]int64, 40)
	var wg sync.WaitGroup
	for i := range sums {
		wg.Go(func() {
			var err error
			sums[i], err = c.Increment("count", 1)
			if err := errors.Join(err, c.Append("log", []byte("ab"))); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if slices.Sort(sums); sums[0] != 1 || len(slices.Compact(sums)) != 40 {
		t.Errorf("the sums are %v; want each of 1 to 40", sums)
	}
	fetchStored(t, c, "count", "40")
	fetchStored(t, c, "log", strings.Repeat("ab", 40))
}

func TestUpdateByIncrement(t *testing.T) {
	c := cachetest.Open(t)
	for _, step := range []struct {
		old   string
		delta int64
		want  string // "" for an error
	}{
		{"41\n", 1, "42"},
		{"5", -7, "-2"},
		{"5", 0, "5"},
		{"-1", math.MinInt64 + 1, "-9223372036854775808"},
		{"-1", math.MinInt64, ""},
		{"1", math.MaxInt64, ""},
		{"1.5", 1, ""},
		{"many", 1, ""},
	} {
		expectOK(t, c.Set("n", []byte(step.old)))
		sum, err := c.Increment("n", step.delta)
		if step.want == "" {
			if fetchStored(t, c, "n", step.old); err == nil {
				t.Errorf("%q%+d gave %d", step.old, step.delta, sum)
			}
		} else if fetchStored(t, c, "n", step.want); err != nil || strconv.FormatInt(sum, 10) != step.want {
			t.Errorf("%q%+d gave %d, %v", step.old, step.delta, sum, err)
		}
	}
}
