package index

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/testkit/faultfs"
	"github.com/fcache/fcache/internal/tree"
)

func TestAnswersFollowAModel(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for step := range 160 {
		if step == 80 {
			r.policy = &journal.Policy{}
		}
		switch r.random.IntN(12) {
		case 0:
			r.clear()
		case 1:
			must(t, r.Compact(t.Context(), true))
		case 2, 3:
			r.fold()
		case 4: // Two segments lie over the database.
			segment := r.seal()
			r.churn(20, 0, 40)
			r.check()
			_, _, err := r.Fold(segment, false)
			must(t, errors.Join(err, r.log.DropFolded()))
		default:
			r.churn(1+r.random.IntN(50), 0, 40)
		}
		r.check()
	}
}

func TestScanOfARange(t *testing.T) {
	r := newRig(t)
	r.churn(300, 0, 200)
	r.fold()
	r.churn(100, 0, 200)
	keep := func(record *journal.Record) bool { return record.Size%2 == 0 }
	got, err := r.scan(&query.Scan{From: entry.ID{0x40}, To: entry.LastWithPrefix(0x7f), Limit: 3, Keep: keep}, func() {})
	maps.DeleteFunc(r.model, func(id entry.ID, record journal.Record) bool { return id[0]>>6 != 1 || !keep(&record) })
	if err != nil || len(got) == 0 || !reflect.DeepEqual(got, r.model) {
		t.Errorf("got %d records, %v; want %d", len(got), err, len(r.model))
	}
}

func TestScanBesideFoldsAndCompaction(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.churn(200, 0, 100)
	r.fold()
	r.churn(50, 0, 100)
	steady := maps.Clone(r.model)
	got, err := r.scan(query.All(10), func() {
		r.churn(30, 100, 200)
		if r.fold(); r.random.IntN(2) == 0 {
			must(t, r.Compact(t.Context(), true))
		}
	})
	must(t, err)
	for id, want := range steady {
		if !reflect.DeepEqual(got[id], want) {
			t.Errorf("%v is %+v, not %+v", id, got[id], want)
		}
	}
}

// A compacted database counts its transactions from the start again, so the
// same number does not say that it has the same records.
func TestScanAcrossTwoCompactions(t *testing.T) {
	r := newRig(t)
	grow := func(first int) { r.churn(100, first, first+100); r.fold(); must(t, r.Compact(t.Context(), true)) }
	grow(0)
	s := query.All(len(r.model) / 2)
	_, err := r.Scan(s)
	must(t, err)
	grow(100)
	_, err = r.scan(s, func() {})
	must(t, err)
}

// TestInterruptedFold stops a fold before each of its transactions.
func TestInterruptedFold(t *testing.T) {
	t.Parallel()
	// A Clear has the database replaced first, in steps of its own.
	for cleared, entries := range map[bool]int{false: 2 * txBudget / recordCost, true: 50} {
		stops := 0
		for more := true; more; stops++ {
			r := newRig(t)
			r.policy = &journal.Policy{}
			r.churn(entries, 0, entries)
			if r.fold(); cleared {
				r.clear()
			}
			r.churn(2*entries, 0, entries)
			segment := r.seal()
			r.faults.Arm(faultfs.Kill, stops)
			_, _, err := r.Fold(segment, false)
			if more = r.faults.Disarm() != nil; more != errors.Is(err, faultfs.ErrKilled) {
				t.Fatalf("stopped at %d: %v", stops, err)
			}
			r.check()
			r.finishFold(segment)
			r.check()
		}
		if stops <= 3 {
			t.Errorf("the fold had %d steps, too few to stop both in the heaps and in the records", stops-1)
		}
	}
}

func TestAuditCatchesWrongTables(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*tables, query.Order, query.Ranked) error{
		"a row is missing": func(t *tables, o query.Order, row query.Ranked) error { return t.heaps[o].Remove(row.Priority, row.ID) },
		"a row too many":   func(t *tables, o query.Order, row query.Ranked) error { row.ID[5]++; return t.push(o, row) },
		"a wrong size":     func(t *tables, o query.Order, row query.Ranked) error { row.Room.Bytes++; return t.push(o, row) },
		"a wrong priority": func(t *tables, o query.Order, row query.Ranked) error {
			err := t.heaps[o].Remove(row.Priority, row.ID)
			row.Priority++
			return errors.Join(err, t.push(o, row))
		},
		"a record is missing": func(t *tables, _ query.Order, row query.Ranked) error { return t.records.Delete(row.ID[:]) },
		"a changed record": func(t *tables, _ query.Order, row query.Ranked) error {
			return t.records.Put(row.ID[:], make([]byte, 40))
		},
		"wrong totals":  func(t *tables, _ query.Order, _ query.Ranked) error { t.Totals.Bytes++; return nil },
		"another chain": func(t *tables, _ query.Order, _ query.Ranked) error { t.Chain++; return nil },
		"a fold behind": func(t *tables, _ query.Order, _ query.Ranked) error { t.Folded--; return nil },
	} {
		for o := range query.Order(query.Orders) {
			r := newRig(t)
			r.policy = &journal.Policy{}
			r.churn(30, 0, 20)
			r.fold()
			front, err := r.Front(o, 1)
			must(t, err)
			must(t, r.update(func(t *tables) error { return spoil(t, o, front.Rows[0]) }))
			_, err = r.Audit()
			wantDamaged(t, name+" in "+string(heapNames[o]), err)
		}
	}
}

func TestScanCatchesALostRecord(t *testing.T) {
	r := newRig(t)
	r.churn(60, 0, 40)
	r.fold()
	must(t, r.update(func(t *tables) error {
		key, _ := t.records.Cursor().First()
		return t.records.Delete(key)
	}))
	for _, limit := range []int{4, 1000} {
		_, err := r.scan(query.All(limit), func() {})
		wantDamaged(t, "a scan", err)
	}
}

func TestFoldRefusesTheWrongSegment(t *testing.T) {
	r := newRig(t)
	r.churn(10, 0, 10)
	_, _, err := r.Fold(journal.Position{Chain: 5, Seq: 1}, false)
	wantDamaged(t, "one that is not sealed", err)
	r.seal()
	must(t, r.log.DropFolded())
	_, _, err = r.Fold(r.seal(), false)
	wantDamaged(t, "one after a gap", err)
}

func TestSalvageKeepsWhatCanBeRead(t *testing.T) {
	r := newRig(t)
	r.churn(600, 0, 300)
	r.fold()
	bad := entry.ID{0x80}
	must(t, r.update(func(t *tables) error { return t.records.Put(bad[:], []byte("no record")) }))
	wantDamaged(t, "compaction", r.Compact(t.Context(), true))
	from := journal.Position{Chain: 5, Seq: 2}
	must(t, r.Rebuild(from, true))
	got, err := r.scan(query.All(1000), func() {})
	must(t, err)
	// It goes on from the next 256th of the IDs.
	maps.DeleteFunc(r.model, func(id entry.ID, _ journal.Record) bool { return id[0] == bad[0] && got[id].Key == "" })
	r.check()

	must(t, os.WriteFile(filepath.Join(r.dir.Root(), tree.Database), []byte("no database"), 0o600))
	must(t, r.Rebuild(from, true))
	clear(r.model)
	r.check()
}

func TestCompactsOnlyWhenMostlyFree(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	size := func() int64 {
		info, err := r.dir.Stat(tree.Database)
		must(t, err)
		return info.Size
	}
	r.churn(16000, 0, 16000)
	r.fold()
	full := size()
	if must(t, r.Compact(t.Context(), false)); size() != full || full <= smallFile {
		t.Fatalf("a full index went from %d bytes to %d", full, size())
	}
	var ops journal.Ops
	for id := range r.model {
		if id[0] != 0 {
			ops = ops.Delete(id)
			delete(r.model, id)
		}
	}
	r.journalOps(ops)
	r.fold()
	if must(t, r.Compact(t.Context(), false)); size() > full/10 {
		t.Errorf("an emptied index went from %d bytes to %d", full, size())
	}
	r.check()
}

func TestCompactStopsWithItsContext(t *testing.T) {
	r := newRig(t)
	r.churn(100, 0, 100)
	r.fold()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Compact(ctx, true); !errors.Is(err, context.Canceled) {
		t.Errorf("Compact = %v, want the context's error", err)
	}
	must(t, r.dir.List(tree.Temp, false, func(name string, _ fsys.Info) error { return errors.New("it left " + name) }))
	r.check()
}

// A reader that does not leave keeps the old file, and the fold makes a new one.
func TestFoldGetsPastAReader(t *testing.T) {
	r := newRig(t)
	r.churn(3000, 0, 2000)
	r.fold()
	r.churn(6000, 0, 4000) // It takes several transactions.
	must(t, r.view(false, func(old *tables) error {
		r.fold()
		r.check()
		if _, err := old.get(new(idOf(5))); err != nil || old.Folded != 1 {
			t.Errorf("the reader sees segment %d, %v", old.Folded, err)
		}
		return nil
	}))
}

func TestPagesAreBoundedInBytes(t *testing.T) {
	t.Parallel()
	const records = 1100
	r := newRig(t)
	for n := range records {
		record := journal.Record{Header: entry.Header{Name: entry.Name{Key: fmt.Sprintf("%16384d", n)}, Version: 1}}
		r.model[idOf(n)] = record
		r.journalOps(journal.Ops(nil).Put(idOf(n), &record))
	}
	r.fold()
	must(t, r.Compact(t.Context(), true))
	pages := 0
	if got, err := r.scan(query.All(10*records), func() { pages++ }); err != nil || !reflect.DeepEqual(got, r.model) || pages != 3 {
		t.Errorf("17 MiB came as %d records on %d pages, %v", len(got), pages, err)
	}
}
