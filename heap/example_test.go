package heap_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/heap"
)

// Take everything that is due by time 20 off a heap.
func Example() {
	dir, err := os.MkdirTemp("", "heap")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	db, err := bbolt.Open(filepath.Join(dir, "jobs.db"), 0o600, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	err = db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucket([]byte("due"))
		if err != nil {
			return err
		}
		h := heap.On(b)
		for due, job := range map[int64]string{30: "dry", 10: "wash", 20: "rinse"} {
			if err := h.Push(heap.Item{Priority: due, Value: []byte(job)}); err != nil {
				return err
			}
		}
		for it, err := range h.All() {
			if err != nil || it.Priority > 20 {
				return err
			}
			fmt.Printf("%d %s\n", it.Priority, it.Value)
			if err := h.Remove(it.Priority, it.ID); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 10 wash
	// 20 rinse
}
