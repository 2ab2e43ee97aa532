package index

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantDamaged(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, query.ErrDamaged) {
		t.Errorf("%s: got %v, want damage", what, err)
	}
}

// rig is an index, its journal, and a model of what they should say.
type rig struct {
	*Index
	t      *testing.T
	log    journal.Log
	faults faultfs.Injector
	random *rand.Rand
	model  map[entry.ID]journal.Record
	clock  int64
	policy *journal.Policy // under the reuse policy
}

func newRig(t *testing.T) *rig {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	r := &rig{t: t, random: rand.New(rand.NewPCG(3, 4)), model: map[entry.ID]journal.Record{}, clock: 100}
	files := journal.Files{Dir: fsys.Dir{FS: faultfs.Wrap(fsys.New(root), r.faults.Hook), Umask: 0o077}}
	locks := lockmode.New(lockmode.None, root, lockmode.Options{})
	r.Index = New(files, false, func() (lockmode.Lock, error) { return locks.Lock(context.Background(), "index", -1) })
	must(t, errors.Join(files.Dir.MakeDirs(tree.Index), r.Rebuild(journal.Position{Chain: 5, Seq: 1}, false)))
	must(t, r.log.Start(files, journal.State{Chain: 5, Seq: 1}))
	t.Cleanup(r.log.Close)
	return r
}

// idOf includes the least and the greatest ID, where paging has its edges.
func idOf(n int) entry.ID {
	switch n {
	case 0:
		return entry.ID{}
	case 1:
		return entry.LastWithPrefix(0xff)
	}
	return entry.Name{Key: fmt.Sprint(n)}.ID()
}

func (r *rig) journalOps(ops journal.Ops) {
	must(r.t, r.log.Append(journal.Frame{State: r.log.Last.State, Ops: ops, Status: journal.Done}))
}

// churn journals random operations on the entries from first up to end.
func (r *rig) churn(count, first, end int) {
	var ops journal.Ops
	for range count {
		n := first + r.random.IntN(end-first)
		id := idOf(n)
		r.clock += r.random.Int64N(2) // Priorities tie.
		switch record, exists := r.model[id]; r.random.IntN(6) {
		case 0:
			ops = ops.Delete(id)
			delete(r.model, id)
		case 1, 2:
			at := r.clock - r.random.Int64N(20) // Uses arrive late.
			if ops, record.Used = r.use(ops, id, &record, at), max(record.Used, at); exists {
				r.model[id] = record
			}
		default:
			known := record.Reuse
			record = journal.Record{Used: r.clock, Header: entry.Header{
				Name: entry.Name{Key: fmt.Sprint(n)}, Len: 100, Size: r.random.Int64N(9000), Version: r.random.Uint64(),
				Created: r.clock, Expires: r.random.Int64N(2) * r.random.Int64N(1000), Stale: 3, Tags: []string{"tag"},
			}}
			if r.policy != nil {
				record.Weight = entry.Weight(2 * r.random.IntN(3))
			}
			if r.policy != nil && !exists {
				record.Reuse = journal.NewReuse(r.policy.NextWrite(40), r.random.IntN(3), record.Weight)
			}
			if ops = ops.Put(id, &record); r.policy != nil && exists {
				record.Reuse = known
				ops = r.use(ops, id, &record, record.Used)
			}
			r.model[id] = record
		}
	}
	r.journalOps(ops)
}

// use journals one, and ranks the record anew if the rig has a policy.
func (r *rig) use(ops journal.Ops, id entry.ID, record *journal.Record, at int64) journal.Ops {
	if r.policy == nil {
		return ops.Use(id, at)
	}
	moment := r.policy.NextUse(40)
	record.Reuse = record.Reuse.Used(moment, record.Weight)
	return ops.RankedUse(id, at, moment)
}

func (r *rig) clear() {
	r.journalOps(journal.Ops(nil).Clear())
	clear(r.model)
}

func (r *rig) seal() journal.Position {
	segment := r.log.End()
	must(r.t, r.log.Seal(r.log.Last.State))
	segment.Offset = 0
	return segment
}

func (r *rig) totals() (sum journal.Totals) {
	for _, record := range r.model {
		sum = sum.Plus(journal.TotalsOf(&record.Header))
	}
	return sum
}

// fold folds all that was journaled.
func (r *rig) fold() { r.t.Helper(); r.finishFold(r.seal()) }

func (r *rig) finishFold(segment journal.Position) {
	r.t.Helper()
	for range 2 { // It may be run again after it is through.
		last, totals, err := r.Fold(segment, false)
		if err != nil || totals != r.totals() || last.Seq != segment.Seq {
			r.t.Fatalf("the fold of segment %d gave %+v, %v; want %+v", last.Seq, totals, err, r.totals())
		}
	}
	must(r.t, r.log.DropFolded())
}

// scan returns all of a scan, and calls between after each page.
func (r *rig) scan(s *query.Scan, between func()) (map[entry.ID]journal.Record, error) {
	got := map[entry.ID]journal.Record{}
	for ; !s.Done; between() {
		from := s.From
		page, err := r.Scan(s)
		if err != nil {
			return nil, err
		}
		for i, row := range page.Rows {
			if _, twice := got[row.ID]; twice || row.ID.Compare(from) < 0 || row.ID.Compare(page.Through) > 0 || i > 0 && row.ID.Compare(page.Rows[i-1].ID) < 0 {
				r.t.Errorf("%v is out of its place on the page from %v through %v", row.ID, from, page.Through)
			}
			got[row.ID] = row.Record
		}
	}
	return got, nil
}

// check holds every kind of answer against the model.
func (r *rig) check() {
	r.t.Helper()
	size := 1 + r.random.IntN(len(r.model)+2)
	scanned, err := r.scan(query.All(size), func() {})
	if err != nil || !reflect.DeepEqual(scanned, r.model) {
		r.t.Fatalf("pages of %d gave %d records, %v, which are not the %d wanted", size, len(scanned), err, len(r.model))
	}
	ids := slices.Collect(maps.Keys(r.model))
	found, asOf, err := r.Find(append(ids, idOf(0), idOf(1), idOf(2)))
	if err != nil || !reflect.DeepEqual(found, r.model) || asOf != r.log.End() {
		r.t.Fatalf("Find gave %d records as of %+v, %v; want %d", len(found), asOf, err, len(r.model))
	}
	for o := range query.Order(query.Orders) {
		r.checkFront(o, size)
	}
	if audit, err := r.Audit(); err != nil || audit.Counted != r.totals() {
		r.t.Fatalf("Audit gave %+v, %v; want %+v", audit.Counted, err, r.totals())
	}
}

func (r *rig) checkFront(o query.Order, n int) {
	r.t.Helper()
	front, err := r.Front(o, n)
	must(r.t, err)
	var want []query.Ranked
	for id, record := range r.model {
		if row, in := o.Row(id, &record); in && row.Compare(front.Horizon) <= 0 {
			want = append(want, row)
		}
	}
	sortRanked(want)
	sortRanked(front.Rows)
	if !slices.Equal(front.Rows, want) || len(want) < n && front.Horizon.Priority != entry.Never {
		r.t.Fatalf("the first %d of the %s heap are %d rows up to %v, which are not the %d wanted", n, heapNames[o], len(front.Rows), front.Horizon, len(want))
	}
}
