package engine_test

import (
	"os"
	"strconv"
	"testing"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// Between two pages the index is lost, and another process begins to rebuild it.
// The new one is sound, and lacks the entries.
func TestScanWaitsForAnIndexLostHalfWay(t *testing.T) {
	const n = 20
	dir := newDir(t)
	s, other := open(t, dir, engine.Options{Resync: heal}), open(t, dir, engine.Options{})
	for i := range n {
		must(t, put(s, strconv.Itoa(i), "v"))
	}
	must(t, s.Fold(t.Context()))
	listed := 0
	must(t, engine.ScanWith(s, t.Context(), query.All(n/4), nil, func(page query.Page) error {
		if listed == 0 {
			must(t, os.Remove(s.Root.Abs(tree.Database)))
			must(t, other.RebuildIndex(t.Context()))
		}
		listed += len(page.Rows)
		return nil
	}))
	if listed != n {
		t.Errorf("%d of %d entries are listed", listed, n)
	}
}
