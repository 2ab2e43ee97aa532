package survey

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestScan(t *testing.T) {
	cache := cachetest.Open(t)
	for i := range 25 {
		if err := cache.Namespace(fmt.Sprint("n", i)).Set("k", make([]byte, 1000+i), filecache.TTL(time.Duration(i%2)*2*time.Hour)); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Scan(t.Context(), cache, nil)
	if err != nil {
		t.Fatal(err)
	}
	tables := c.Tables()
	if rows := tables[0].Rows; len(rows) != shownNamespaces || rows[0] != (Group{"n24", 1, 1024}) || rows[19] != (Group{"(6 others)", 6, 6015}) {
		t.Errorf("namespaces: %v", rows)
	}
	if rows := tables[1].Rows; !slices.Equal(rows, []Group{{"under 1 KiB", 24, 24276}, {"1 to 16 KiB", 1, 1024}}) {
		t.Errorf("sizes: %v", rows)
	}
	if rows := tables[3].Rows; !slices.Equal(rows, []Group{{"in 1 to 24 hours", 12, 12144}, {"in 1 to 7 days", 0, 0}, {"in 7 days or more", 0, 0}, {"never", 13, 13156}}) {
		t.Errorf("expiries: %v", rows)
	}
	if len(c.Largest) != shownEntries || c.Largest[0].Size != 1024 || c.Largest[9].Size != 1015 {
		t.Errorf("largest: %v", c.Largest)
	}

	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Scan(ctx, cache, func(int64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled scan gave %v", err)
	}
	cancel()
}

func TestScanOfManyNamespacesHoldsFewAndShowsTheSame(t *testing.T) {
	const namespaces, room = 100, 10
	cache := cachetest.Open(t)
	for i := range 2 * namespaces {
		if err := cache.Namespace(fmt.Sprint("n", i%namespaces)).Set(fmt.Sprint(i), make([]byte, i*37%61)); err != nil {
			t.Fatal(err)
		}
	}
	every, err := ScanEveryNamespace(t.Context(), cache, nil)
	if err != nil {
		t.Fatal(err)
	}
	few, err := scan(t.Context(), cache, nil, room*namespaceOverhead)
	if err != nil {
		t.Fatal(err)
	}
	if len(every.Namespaces) != namespaces || len(few.Namespaces) > shownNamespaces+room {
		t.Errorf("held %d namespaces without a bound, and %d with one", len(every.Namespaces), len(few.Namespaces))
	}
	if got, want := few.Tables()[0], every.Tables()[0]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestScalesPlaceTheirEdges(t *testing.T) {
	for _, c := range []struct {
		scale scale
		n     time.Duration
		want  string
	}{
		{expiryScale, -day, "expired"},
		{expiryScale, 0, "expired"},
		{expiryScale, time.Second, "in under a minute"},
		{ageScale, -time.Hour, "under a minute"},
		{ageScale, day, "1 to 7 days"},
		{ageScale, 31 * day, "30 days or more"},
	} {
		if got := c.scale[c.scale.place(int64(c.n))].name; got != c.want {
			t.Errorf("%v is %q, want %q", c.n, got, c.want)
		}
	}
}
