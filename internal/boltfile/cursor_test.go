package boltfile

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"go.etcd.io/bbolt"
)

// wantSameRows moves bbolt's cursor and NewCursor's alike.
func wantSameRows(t *testing.T, b *bbolt.Bucket) {
	t.Helper()
	theirs, ours := b.Cursor(), NewCursor(b)
	both := func(move func(Cursor) (key, value []byte)) []byte {
		wantKey, wantValue := move(theirs)
		key, value := move(ours)
		if !bytes.Equal(key, wantKey) || !bytes.Equal(value, wantValue) || (key == nil) != (wantKey == nil) || (value == nil) != (wantValue == nil) {
			t.Fatalf("got the row %.8x with %d bytes, want %.8x with %d", key, len(value), wantKey, len(wantValue))
		}
		return key
	}
	targets := [][]byte{nil, {0xff, 0xff}}
	for key := both(Cursor.First); key != nil; key = both(Cursor.Next) {
		targets = append(targets, key, key[:len(key)-1], slices.Concat(key, []byte{0}))
	}
	for _, target := range targets {
		both(func(c Cursor) (key, value []byte) { return c.Seek(target) })
		both(Cursor.Next)
	}
}

func TestCursorAgreesWithBbolt(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	f := sample(t, smallRows)
	must(t, Build(f.open, func(db *bbolt.DB) error {
		for range 25 {
			must(t, db.Update(func(tx *bbolt.Tx) error { return randomChange(rng, tx) }))
			must(t, db.View(func(tx *bbolt.Tx) error {
				wantSameRows(t, tx.Cursor().Bucket()) // Its rows are buckets.
				return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error { wantSameRows(t, b); return nil })
			}))
		}
		return nil
	}))
}

// A copy made while the file was in use can have an old page in a leaf's place.
func TestCursorLeavesACircle(t *testing.T) {
	good := sample(t, smallRows).read(t)
	for name, to := range map[string][]int{"the top": nil, "its parent": {1}, "itself": {1, 1}} {
		m := image(bytes.Clone(good))
		leaf, target := m.descend(1, 1), m.descend(to...).id
		at, size, _ := leaf.extent(0)
		key := bytes.Clone(leaf.head[at : at+size])
		copy(leaf.head[kindAt:pageSize], m.descend(1).head[kindAt:])
		for i := range leaf.count() {
			put64(leaf.element(i), childAt, target)
		}
		f := newFile(t, m)
		must(t, f.checkBranches())
		wantErr(t, "a seek that leads to "+name, View(f.open, func(tx *bbolt.Tx) error {
			NewCursor(tx.Bucket([]byte("rows"))).Seek(key)
			return nil
		}), ErrDamaged)
		_, err := f.digest()
		wantErr(t, "a walk that leads to "+name, err, ErrDamaged)
	}
}
