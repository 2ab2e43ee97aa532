package boltfile

import (
	"encoding/binary"
	"testing"

	"go.etcd.io/bbolt"
)

// BenchmarkMillionRows uses a file of about 250 MB, shaped like a cache's
// index: a million records, and two heaps of as many rows.
func BenchmarkMillionRows(b *testing.B) {
	const rows, batch = 1_000_000, 50_000
	f := newFile(b, nil)
	must(b, Build(f.open, func(db *bbolt.DB) error {
		for name, size := range map[string][2]int{"records": {16, 90}, "used": {24, 4}, "age": {24, 4}} {
			for start := 0; start < rows; start += batch {
				must(b, db.Update(func(tx *bbolt.Tx) error {
					bucket, err := tx.CreateBucketIfNotExists([]byte(name))
					must(b, err)
					bucket.FillPercent = 0.85
					key, value := make([]byte, size[0]), make([]byte, size[1])
					for i := start; i < start+batch && err == nil; i++ {
						binary.BigEndian.PutUint64(key, uint64(i))
						err = bucket.Put(key, value)
					}
					return err
				}))
			}
		}
		return nil
	}))
	_, size, err := Usage(f.open)
	must(b, err)
	run := func(name string, op func() error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(b, op())
			}
			b.ReportMetric(float64(size)/1e6, "file-MB")
		})
	}
	run("shallow", func() error { return Check(f.open, false) })
	run("deep", func() error { return Check(f.open, true) })
	run("view", func() error { return View(f.open, nothing) })
}
