package memo_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

var errDown = errors.New("the source is down")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func giving[T any](value T) func(context.Context) (T, error) {
	return func(context.Context) (T, error) { return value, nil }
}

func failing[T any](context.Context) (value T, err error) { return value, errDown }

// isHit checks that a value comes back, from Set and from Fetch, with each codec.
func isHit[T any](t *testing.T, c *filecache.Cache, value T) {
	t.Helper()
	for _, codec := range []memo.Codec[T]{nil, memo.JSON[T]{}, memo.Gob[T]{}} {
		v := memo.NewView(c, codec)
		check := func(got T, err error) {
			t.Helper()
			if err != nil || !reflect.DeepEqual(got, value) {
				t.Errorf("%T: got %#v, %v; want %#v", codec, got, err, value)
			}
		}
		must(t, v.Set("k", value))
		check(v.Get("k"))
		must(t, v.Delete("k"))
		if _, err := v.Get("k"); !errors.Is(err, filecache.ErrNotFound) {
			t.Errorf("after Delete: %v", err)
		}
		check(v.Fetch(t.Context(), "k", giving(value)))
		check(v.Fetch(t.Context(), "k", failing))
	}
}

func TestViewKeepsValuesEvenZeroAndNil(t *testing.T) {
	c := cachetest.Open(t)
	isHit(t, c, pair{"a", "b"})
	isHit(t, c, map[string][]int{"a": {1}})
	isHit(t, c, 0)
	isHit(t, c, false)
	isHit(t, c, "")
	isHit(t, c, new(0))
	isHit[*pair](t, c, nil)
	isHit[[]string](t, c, nil)
	isHit[any](t, c, nil)
}

func TestWhatNoLongerDecodesIsAMiss(t *testing.T) {
	c := cachetest.Open(t)
	for _, codec := range []memo.Codec[pair]{memo.JSON[pair]{}, memo.Gob[pair]{}} {
		v := memo.NewView(c, codec)
		for _, stored := range []string{"", "\x00\xff", `"text"`, `{"A":1}`, `{"Renamed":"a"}`, `{"A":"a"}}`} {
			must(t, c.Set("k", []byte(stored)))
			if got, err := v.Get("k"); !errors.Is(err, filecache.ErrNotFound) || got != (pair{}) {
				t.Errorf("%T: Get of %q gave %v, %v", codec, stored, got, err)
			}
			var r filecache.FetchResult
			if got, err := v.Fetch(t.Context(), "k", giving(pair{A: "new"}), filecache.Result(&r)); err != nil || got.A != "new" || r.Hit {
				t.Errorf("%T: Fetch of %q gave %v, %v, hit %t", codec, stored, got, err, r.Hit)
			}
			if got, err := v.Get("k"); err != nil || got.A != "new" {
				t.Errorf("%T: %q was not replaced: %v, %v", codec, stored, got, err)
			}
		}
	}
}

func TestWhatNoLongerDecodesIsLoadedOnceAndNotServedStale(t *testing.T) {
	c := cachetest.Open(t)
	v := memo.NewView[int](c, nil)
	must(t, c.Set("k", []byte("junk"), filecache.TTL(-time.Second), filecache.KeepStale(time.Hour)))
	if _, err := v.Fetch(t.Context(), "k", failing, filecache.StaleIfError()); !errors.Is(err, errDown) {
		t.Errorf("stale junk gave %v", err)
	}
	must(t, c.Set("k", []byte("junk")))
	var loads atomic.Int32
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() {
			if got, err := v.Fetch(t.Context(), "k", func(context.Context) (int, error) { return int(loads.Add(1)), nil }); got != 1 {
				t.Errorf("got %d, %v", got, err)
			}
		})
	}
	wg.Wait()
}

func TestViewServesStaleWhileItRefreshes(t *testing.T) {
	c := cachetest.Open(t)
	v := memo.NewView[string](c, nil)
	must(t, v.Set("k", "old", filecache.TTL(-time.Second), filecache.KeepStale(time.Hour)))
	if got, err := v.Fetch(t.Context(), "k", giving("new"), filecache.StaleWhileRevalidate()); got != "old" {
		t.Errorf("got %q, %v", got, err)
	}
	must(t, c.Close())
	if got, err := memo.NewView[string](cachetest.OpenDir(t, c.Dir()), nil).Get("k"); got != "new" {
		t.Errorf("after the refresh: %q, %v", got, err)
	}
}

func TestAMissGivesWhatAHitWill(t *testing.T) {
	type partly struct{ Kept, dropped int }
	got, err := memo.NewView[partly](cachetest.Open(t), nil).Fetch(t.Context(), "k", giving(partly{1, 2}))
	if err != nil || got != (partly{Kept: 1}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWhatACodecCannotStoreIsAnError(t *testing.T) {
	c := cachetest.Open(t)
	v := memo.NewView[float64](c, nil)
	_, fetchErr := v.Fetch(t.Context(), "k", giving(math.Inf(1)))
	// An error can be written as JSON, but not read back.
	oneWay := memo.NewView[error](c, nil).Set("k", errDown)
	for _, err := range []error{fetchErr, v.Set("k", math.NaN()), oneWay} {
		if err == nil || !strings.Contains(err.Error(), "another codec") {
			t.Errorf("got %v", err)
		}
	}
	if _, err := c.Get("k"); !errors.Is(err, filecache.ErrNotFound) {
		t.Errorf("something was stored: %v", err)
	}
}

type rawCodec struct{}

func (rawCodec) Encode(value []byte) ([]byte, error) { return value, nil }
func (rawCodec) Decode(data []byte) ([]byte, error)  { return data, nil }

func TestOwnCodec(t *testing.T) {
	c := cachetest.Open(t)
	must(t, memo.NewView(c, rawCodec{}).Set("k", []byte("as it is")))
	if got, err := c.Get("k"); string(got) != "as it is" {
		t.Errorf("got %q, %v", got, err)
	}
}
