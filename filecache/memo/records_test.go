package memo_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/memo"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

// A table holds one row, which is "" when deleted. Its hook, if set, is called
// before and after each access.
type table struct {
	row   string
	loads int
	err   error
	hook  func()
}

func (s *table) access(f func()) error {
	if hook := s.hook; hook != nil {
		hook()
		defer hook()
	}
	f()
	return s.err
}

func (s *table) Load(context.Context, int) (row string, err error) {
	err = s.access(func() { row, s.loads = s.row, s.loads+1 })
	return row, err
}

func (s *table) Save(_ context.Context, _ int, row string) error {
	return s.access(func() { s.row = row })
}

func (s *table) Delete(context.Context, int) error { return s.access(func() { s.row = "" }) }

func wantRow(t *testing.T, r *memo.Records[int, string], s *table, loads int) {
	t.Helper()
	s.loads = 0
	if got, err := r.Load(t.Context(), 1); err != nil || got != s.row || loads >= 0 && s.loads != loads {
		t.Errorf("got %q, %v after %d loads; want %q after %d", got, err, s.loads, s.row, loads)
	}
}

func TestRecordsWriteThrough(t *testing.T) {
	c, s := cachetest.Open(t, filecache.WithMaxSize(100)), &table{row: "first"}
	r := memo.WriteThrough(c, "rows", s, &memo.Options[int, string]{
		TTL:   time.Hour,
		Skip:  func(_ int, row string) bool { return row == "secret" },
		Fetch: []filecache.FetchOption{filecache.Tags("row"), filecache.StaleIfError()},
	})
	wantRow(t, r, s, 1)
	wantRow(t, r, s, 0)
	must(t, r.Save(t.Context(), 1, "second"))
	wantRow(t, r, s, 0)
	if info, err := c.Stat("memo/rows//1"); err != nil || time.Until(info.Expires) < 30*time.Minute || !slices.Equal(info.Tags, []string{"row"}) {
		t.Errorf("a saved record's entry is %+v, %v", info, err)
	}
	for _, drop := range []func() error{
		func() error { return r.Forget(1) },
		func() error { return r.ForgetAll(t.Context()) },
		func() error { return r.Delete(t.Context(), 1) },
		func() error { return r.Save(t.Context(), 1, "secret") },
		func() error { return r.Save(t.Context(), 1, strings.Repeat("too large ", 20)) },
	} {
		must(t, drop())
		wantRow(t, r, s, 1)
	}
}

func TestRecordsAfterFailures(t *testing.T) {
	c, s := cachetest.Open(t), &table{row: "first"}
	r := memo.WriteThrough(c, "rows", s, nil)
	wantRow(t, r, s, 1)

	s.err = errDown // reported after the change was made, as a timeout may be
	if err := r.Save(t.Context(), 1, "second"); !errors.Is(err, errDown) {
		t.Errorf("the source's error: %v", err)
	}
	s.err = nil
	wantRow(t, r, s, 1)

	readOnly := memo.WriteThrough(cachetest.OpenDir(t, c.Dir(), filecache.WithReadOnly()), "rows", s, nil)
	if err := readOnly.Save(t.Context(), 1, "third"); !errors.Is(err, filecache.ErrReadOnly) || s.row != "second" {
		t.Errorf("with a cache that cannot follow: %v, and the source has %q", err, s.row)
	}

	// A handle that is closed half way stands for a process that is killed.
	dying := cachetest.OpenDir(t, c.Dir())
	s.hook = func() { must(t, dying.Close()) }
	if err := memo.WriteThrough(dying, "rows", s, nil).Save(t.Context(), 1, "fourth"); err == nil || !strings.Contains(err.Error(), "source was changed") {
		t.Errorf("a save that was cut short: %v", err)
	}
	s.hook = nil
	wantRow(t, r, s, 1)
}

// Each operation is run whole just before, and just after, another one's
// access to the source.
func TestRecordsAgreeWithTheSourceAfterOverlaps(t *testing.T) {
	c, s := cachetest.Open(t), &table{}
	// The empty row must not pass for a claim, nor a claim for it.
	r := memo.WriteThrough(c, "rows", s, &memo.Options[int, string]{Codec: textCodec{}})
	saves := 0
	ops := map[string]func() error{
		"save":   func() error { saves++; return r.Save(t.Context(), 1, fmt.Sprint("row ", saves)) },
		"delete": func() error { return r.Delete(t.Context(), 1) },
		"load":   func() error { wantRowOrOlder(t, r, s); return nil },
	}
	for outerName, outer := range ops {
		for innerName, inner := range ops {
			if outerName == "load" && innerName == "load" {
				continue // The second would wait for the first.
			}
			for _, at := range []int{1, 2} {
				t.Run(fmt.Sprintf("%s at point %d of %s", innerName, at, outerName), func(t *testing.T) {
					must(t, r.Forget(1))
					calls := 0
					s.row, s.hook = "start", func() {
						if calls++; calls == at {
							s.hook = nil
							must(t, inner())
						}
					}
					must(t, outer())
					wantRow(t, r, s, -1)
				})
			}
		}
	}
}

// wantRowOrOlder wants a row that the source held at the call's start or end.
func wantRowOrOlder(t *testing.T, r *memo.Records[int, string], s *table) {
	before := s.row
	if got, err := r.Load(t.Context(), 1); err != nil || got != before && got != s.row {
		t.Errorf("got %q, %v while the source went from %q to %q", got, err, before, s.row)
	}
}

type textCodec struct{}

func (textCodec) Encode(value string) ([]byte, error) { return []byte(value), nil }
func (textCodec) Decode(data []byte) (string, error)  { return string(data), nil }
