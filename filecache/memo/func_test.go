package memo_test

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// counting returns a function whose result is the number of its calls so far.
func counting[K any]() func(context.Context, K) (int, error) {
	calls := 0
	return func(context.Context, K) (int, error) { calls++; return calls, nil }
}

func wantCall[K any](t *testing.T, f *memo.Func[K, int], arg K, want int) {
	t.Helper()
	if got, err := f.Call(t.Context(), arg); err != nil || got != want {
		t.Errorf("Call(%.40v) = %d, %v; want %d", arg, got, err, want)
	}
}

func keysOf(t *testing.T, c *filecache.Cache) (keys []string) {
	t.Helper()
	for info, err := range c.Entries(filecache.Query{}) {
		must(t, err)
		keys = append(keys, info.Key)
	}
	return keys
}

func TestResultsAreKeptApartAndOutliveTheHandle(t *testing.T) {
	first, fn := cachetest.Open(t), counting[[]string]()
	for _, c := range []*filecache.Cache{first, cachetest.OpenDir(t, first.Dir())} {
		long := strings.Repeat("x", 100_000)
		f := memo.Wrap(c, "f", fn, nil)
		wantCall(t, f, []string{"a,b"}, 1)
		wantCall(t, f, []string{"a", "b"}, 2)
		wantCall(t, f, []string{long, "a"}, 3)
		wantCall(t, f, []string{long, "b"}, 4)
		wantCall(t, f, nil, 5)
		wantCall(t, memo.Wrap(c.Namespace("n"), "f", fn, nil), nil, 6)
		wantCall(t, memo.Wrap(c, "f", fn, &memo.Options[[]string, int]{Version: "a/b"}), nil, 7)
		wantCall(t, memo.Wrap(c, "f/a", fn, &memo.Options[[]string, int]{Version: "b"}), nil, 8)
		wantCall(t, memo.Wrap(c, "f", fn, &memo.Options[[]string, int]{Key: func([]string) (string, error) { return "nil", nil }}), nil, 9)
		must(t, c.Close())
	}
}

func TestEntryKeysAreFrozen(t *testing.T) {
	c, fn := cachetest.Open(t), counting[string]()
	wantCall(t, memo.Wrap(c, "a", fn, nil), "x", 1)
	wantCall(t, memo.Wrap(c, "b c/d", fn, &memo.Options[string, int]{Version: "v2"}), "x", 2)
	wantCall(t, memo.Wrap(c, "c", fn, &memo.Options[string, int]{Key: func(s string) (string, error) { return s, nil }}), "x", 3)
	wantCall(t, memo.Wrap(c, "d", fn, nil), strings.Repeat("x", 254), 4)
	wantCall(t, memo.Wrap(c, "e", fn, nil), strings.Repeat("x", 255), 5)
	want := []string{
		`memo/a//"x"`, `memo/b+c%2Fd/v2/"x"`, `memo/c//=x`, `memo/d//"` + strings.Repeat("x", 254) + `"`,
		`memo/e//#781303d81b3cab76cf8328e39b2759da9aba7651d6b44fc6bc5b7cf756043bde`,
	}
	if got := keysOf(t, c); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestErrorsAreReturnedAndNotStored(t *testing.T) {
	c := cachetest.Open(t)
	if _, err := memo.Wrap(c, "f", func(context.Context, int) (int, error) { return 1, errDown }, nil).Call(t.Context(), 1); !errors.Is(err, errDown) {
		t.Errorf("the function's error: %v", err)
	}
	badKey := &memo.Options[int, int]{Key: func(int) (string, error) { return "", errDown }}
	if _, err := memo.Wrap(c, "f", counting[int](), badKey).Call(t.Context(), 1); !errors.Is(err, errDown) {
		t.Errorf("the key function's error: %v", err)
	}
	if _, err := memo.Wrap(c, "", counting[int](), nil).Call(t.Context(), 1); err == nil {
		t.Error("a function without a name was cached")
	}
	f := memo.Wrap(c, "f", counting[masked](), nil)
	if _, err := f.Call(t.Context(), masked{"a"}); err == nil || f.Forget(masked{"a"}) == nil {
		t.Error("an argument with unexported fields got a key")
	}
	if keys := keysOf(t, c); len(keys) > 0 {
		t.Errorf("stored %q", keys)
	}
}

func TestLifetimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t, filecache.WithDefaultTTL(3*time.Minute))
		byDefault := memo.Wrap(c, "default", counting[int](), nil)
		fixed := memo.Wrap(c, "fixed", counting[int](), &memo.Options[int, int]{TTL: time.Minute})
		computed := memo.Wrap(c, "computed", counting[int](), &memo.Options[int, int]{
			TTL:     time.Hour,
			TTLFunc: func(arg, result int) time.Duration { return time.Duration(arg*result) * time.Minute },
		})
		for _, want := range [][3]int{{1, 1, 1}, {1, 2, 2}, {1, 3, 2}, {2, 4, 3}} {
			wantCall(t, byDefault, 1, want[0])
			wantCall(t, fixed, 1, want[1])
			wantCall(t, computed, 1, want[2])
			time.Sleep(time.Minute)
		}
		wantCall(t, computed, 0, 4) // No lifetime left is not "never".
		wantCall(t, computed, 0, 5)
	})
}

func TestSkippedResultsAreReturnedButNotStored(t *testing.T) {
	f := memo.Wrap(cachetest.Open(t), "f", counting[int](), &memo.Options[int, int]{Skip: func(arg, result int) bool { return result < arg }})
	for _, want := range []int{1, 2, 3, 3} {
		wantCall(t, f, 3, want)
	}
}

func TestForget(t *testing.T) {
	c, fn := cachetest.Open(t), counting[int]()
	f, g := memo.Wrap(c, "f", fn, nil), memo.Wrap(c, "f2", fn, nil)
	wantCall(t, f, 1, 1)
	wantCall(t, f, 2, 2)
	wantCall(t, g, 1, 3)
	wantCall(t, memo.Wrap(c, "f", fn, &memo.Options[int, int]{Version: "old"}), 1, 4)
	must(t, f.Forget(1))
	wantCall(t, f, 1, 5)
	wantCall(t, f, 2, 2)
	must(t, f.ForgetAll(t.Context()))
	if keys := keysOf(t, c); !slices.Equal(keys, []string{"memo/f2//1"}) {
		t.Errorf("left %q", keys)
	}

	var overtaken *memo.Func[int, int]
	overtaken = memo.Wrap(c, "f2", func(ctx context.Context, _ int) (int, error) { return 9, overtaken.ForgetAll(ctx) }, nil)
	wantCall(t, overtaken, 2, 9)
	if keys := keysOf(t, c); len(keys) > 0 {
		t.Errorf("a call that was under way during ForgetAll stored %q", keys)
	}
}

func TestRecursion(t *testing.T) {
	var fib *memo.Func[int, int]
	fib = memo.Wrap(cachetest.Open(t), "fib", func(ctx context.Context, n int) (int, error) {
		if n < 2 {
			return n, nil
		}
		a, errA := fib.Call(ctx, n-1)
		b, errB := fib.Call(ctx, n-2)
		return a + b, errors.Join(errA, errB)
	}, nil)
	wantCall(t, fib, 45, 1134903170)
}

// BenchmarkHit times a memoized hit and its peer, Get and json.Unmarshal of the
// same entry, in alternating rounds, so that a busy machine slows both alike.
func BenchmarkHit(b *testing.B) {
	type query struct {
		Table string
		ID    int
	}
	type user struct {
		ID          int
		Name, Email string
		Roles       []string
	}
	c, ctx, arg := cachetest.Open(b), b.Context(), query{"users", 42}
	f := memo.Wrap(c, "user", func(context.Context, query) (user, error) {
		return user{42, "Ada", "ada@example.com", []string{"admin", "author"}}, nil
	}, nil)
	memoized := func() error { _, err := f.Call(ctx, arg); return err }
	plain := func() error {
		data, err := c.Get(`memo/user//{Table:"users",ID:42}`)
		if err != nil {
			return err
		}
		return json.Unmarshal(data, new(user))
	}
	const round = 20
	var times [2][]time.Duration
	for b.Loop() {
		for i, hit := range []func() error{memoized, plain} {
			start := time.Now()
			for range round {
				if err := hit(); err != nil {
					b.Fatal(err)
				}
			}
			times[i] = append(times[i], time.Since(start))
		}
	}
	median := func(d []time.Duration) float64 { slices.Sort(d); return float64(d[len(d)/2]) / round }
	ours, peers := median(times[0]), median(times[1])
	b.ReportMetric(ours, "ns/op")
	b.ReportMetric(ours-peers, "extra-ns/op")
	b.ReportMetric(ours/peers, "x-get+decode")
}
