package heap_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/fcache/fcache/heap"
)

var bucketName = []byte("heap")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, path string) *bbolt.DB {
	t.Helper()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, NoGrowSync: true, PageSize: 4096})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func create(t *testing.T) *bbolt.DB {
	t.Helper()
	return open(t, filepath.Join(t.TempDir(), "db"))
}

func update(t *testing.T, db *bbolt.DB, f func(*bbolt.Bucket, heap.Heap)) {
	t.Helper()
	must(t, db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucketName)
		must(t, err)
		f(b, heap.On(b))
		return nil
	}))
}

// items returns what All yields before it ends or fails.
func items(db *bbolt.DB) (all []heap.Item, err error) {
	err = db.View(func(tx *bbolt.Tx) (failure error) {
		for it, err := range heap.On(tx.Bucket(bucketName)).All() {
			if failure != nil {
				return errors.New("the walk went on after an error")
			}
			if failure = err; err == nil {
				it.Value = bytes.Clone(it.Value)
				all = append(all, it)
			}
		}
		return failure
	})
	return all, err
}

func compare(a, b heap.Item) int {
	return cmp.Or(cmp.Compare(a.Priority, b.Priority), bytes.Compare(a.ID[:], b.ID[:]))
}

func same(a, b heap.Item) bool { return compare(a, b) == 0 && bytes.Equal(a.Value, b.Value) }

func TestAgainstSortedSlice(t *testing.T) {
	db := create(t)
	rng := rand.New(rand.NewPCG(1, 1))
	bases := []int64{math.MinInt64, -1 << 32, -20, 240, math.MaxInt64 - 39}
	var want []heap.Item
	for round := range 40 {
		update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
			for range 200 {
				it := heap.Item{Priority: bases[rng.IntN(len(bases))] + rng.Int64N(40)}
				it.ID[rng.IntN(2)*15] = byte(rng.IntN(4))
				i, found := slices.BinarySearchFunc(want, it, compare)
				if found {
					want = slices.Delete(want, i, i+1)
				}
				if rng.IntN(3) == 0 {
					must(t, h.Remove(it.Priority, it.ID))
					continue
				}
				value := bytes.Repeat([]byte{byte(round)}, rng.IntN(9))
				must(t, h.Push(heap.Item{Priority: it.Priority, ID: it.ID, Value: value}))
				it.Value = bytes.Clone(value)
				clear(value) // Push has made its own copy
				want = slices.Insert(want, i, it)
			}
		})
		got, err := items(db)
		must(t, err)
		if !slices.EqualFunc(got, want, same) {
			t.Fatalf("round %d: got %v, want %v", round, got, want)
		}
	}
}

func TestChangesDuringAll(t *testing.T) {
	const n = 1000
	db := create(t)
	update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
		for p := range int64(n) {
			must(t, h.Push(heap.Item{Priority: p}))
		}
	})
	update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
		var next int64
		for it, err := range h.All() {
			must(t, err)
			if it.Priority != next {
				t.Fatalf("got priority %d, want %d", it.Priority, next)
			}
			next++
			if it.Priority < n {
				must(t, h.Remove(it.Priority, it.ID))
				must(t, h.Push(heap.Item{Priority: it.Priority + n}))
			} else {
				must(t, h.Push(heap.Item{Priority: -it.Priority}))
			}
		}
		if next != 2*n {
			t.Errorf("saw %d items, want %d", next, 2*n)
		}
	})
}

// row returns the only row of a heap that holds it.
func row(t *testing.T, it heap.Item) (key, value []byte) {
	t.Helper()
	update(t, create(t), func(b *bbolt.Bucket, h heap.Heap) {
		must(t, h.Push(it))
		k, v := b.Cursor().First()
		key, value = bytes.Clone(k), bytes.Clone(v)
	})
	return key, value
}

func TestRowFormat(t *testing.T) {
	k, v := row(t, heap.Item{Priority: -2, ID: [16]byte{0: 0xab, 15: 0xcd}, Value: []byte("v")})
	const want = "7ffffffffffffffe" + "ab0000000000000000000000000000cd" + "bfdcfc89" + "76"
	if got := hex.EncodeToString(append(k, v...)); got != want {
		t.Errorf("got row %s, want %s", got, want)
	}
}

func TestDamagedRow(t *testing.T) {
	k, v := row(t, heap.Item{Priority: 7, ID: [16]byte{1}, Value: []byte("value")})
	rows := [][2][]byte{{k[1:], v}, {append(k[:len(k):len(k)], 0), v}, {k, v[:3]}, {k, v[:len(v)-1]}, {k, nil}}
	for i := range len(k) + len(v) {
		changed := slices.Concat(k, v)
		changed[i] ^= 0x10
		rows = append(rows, [2][]byte{changed[:len(k)], changed[len(k):]})
	}
	db := create(t)
	for _, r := range rows {
		update(t, db, func(b *bbolt.Bucket, _ heap.Heap) { must(t, b.Put(r[0], r[1])) })
		if got, err := items(db); len(got) != 0 || !errors.Is(err, heap.ErrDamaged) {
			t.Errorf("row %x: got %v, %v; want ErrDamaged", r, got, err)
		}
		update(t, db, func(b *bbolt.Bucket, _ heap.Heap) { must(t, b.Delete(r[0])) })
	}
}

func TestRowsOutOfOrder(t *testing.T) {
	db := create(t)
	path := db.Path()
	update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
		for p := range int64(3) {
			must(t, h.Push(heap.Item{Priority: p}))
		}
	})
	must(t, db.Close())
	data, err := os.ReadFile(path)
	must(t, err)
	first, second := slices.Concat(row(t, heap.Item{})), slices.Concat(row(t, heap.Item{Priority: 1}))
	must(t, os.WriteFile(path, bytes.ReplaceAll(data, second, first), 0o600))
	if got, err := items(open(t, path)); len(got) != 1 || !errors.Is(err, heap.ErrDamaged) {
		t.Errorf("got %v, %v; want one item and ErrDamaged", got, err)
	}
}

func TestMissingBucket(t *testing.T) {
	_, all := items(create(t))
	for _, err := range []error{all, heap.On(nil).Push(heap.Item{}), heap.On(nil).Remove(0, [16]byte{})} {
		if !errors.Is(err, heap.ErrDamaged) {
			t.Errorf("got %v, want ErrDamaged", err)
		}
	}
}

func TestReadOnlyTransaction(t *testing.T) {
	db := create(t)
	update(t, db, func(*bbolt.Bucket, heap.Heap) {})
	must(t, db.View(func(tx *bbolt.Tx) error {
		h := heap.On(tx.Bucket(bucketName))
		for _, err := range []error{h.Push(heap.Item{}), h.Remove(0, [16]byte{})} {
			if !errors.Is(err, bolterrors.ErrTxNotWritable) {
				t.Errorf("got %v, want ErrTxNotWritable", err)
			}
		}
		return nil
	}))
}

func TestAppendsFillPages(t *testing.T) {
	const batches, batch = 20, 500
	db := create(t)
	for i := range int64(batches) {
		update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
			for p := range int64(batch) {
				must(t, h.Push(heap.Item{Priority: i*batch + p}))
			}
		})
	}
	update(t, db, func(b *bbolt.Bucket, _ heap.Heap) {
		s := b.Stats()
		if got := (s.LeafAlloc + s.BranchAlloc) / (batches * batch); got > 52 {
			t.Errorf("an item takes %d bytes, want at most 52", got)
		}
	})
}

func TestScatteredPushesShedNoSlivers(t *testing.T) {
	const batches, batch = 60, 300
	db, random := create(t), rand.New(rand.NewPCG(1, 2))
	for range batches {
		update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
			for range batch {
				must(t, h.Push(heap.Item{Priority: random.Int64()}))
			}
		})
	}
	update(t, db, func(b *bbolt.Bucket, _ heap.Heap) {
		s := b.Stats()
		if got := (s.LeafAlloc + s.BranchAlloc) / (batches * batch); got > 72 {
			t.Errorf("an item takes %d bytes, want at most 72", got)
		}
	})
}

func TestPushAfterRemovingAll(t *testing.T) {
	const n = 1000 // several pages
	db := create(t)
	update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
		for p := range int64(n) {
			must(t, h.Push(heap.Item{Priority: p}))
		}
	})
	update(t, db, func(_ *bbolt.Bucket, h heap.Heap) {
		for p := range int64(n) {
			must(t, h.Remove(p, [16]byte{}))
		}
		must(t, h.Push(heap.Item{Priority: 5}))
	})
	if all, err := items(db); err != nil || len(all) != 1 || all[0].Priority != 5 {
		t.Errorf("got %v, %v; want the one item", all, err)
	}
}
