package filecache_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/testkit/cachetest"
)

func TestGetAllocations(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("elsewhere opening a file allocates its path")
	}
	// The clock stands still, so nothing in the background adds to the count.
	synctest.Test(t, func(t *testing.T) {
		c := cachetest.Open(t).Namespace("n")
		for _, size := range []int{4 << 10, 100 << 10} {
			expectOK(t, c.Set("key", make([]byte, size), filecache.ExpiresAt(farFuture), filecache.Tags("t"), filecache.Meta([]byte("m"))))
			if n := testing.AllocsPerRun(200, func() { expectOK(t, errOf(c.Get("key"))) }); n > 4 {
				t.Errorf("Get of %d bytes makes %v allocations, want at most 4", size, n)
			}
		}
	})
}

// A benchStore is the cache, or plain files to hold it against.
type benchStore struct {
	name string
	get  func(key string) ([]byte, error)
	set  func(key string, value []byte) error
}

func plainFiles(dir string) benchStore {
	return benchStore{
		name: "files",
		get:  func(key string) ([]byte, error) { return os.ReadFile(filepath.Join(dir, key)) },
		set: func(key string, value []byte) error {
			f, err := os.CreateTemp(dir, "")
			if err != nil {
				return err
			}
			if err := errors.Join(errOf(f.Write(value)), f.Close()); err != nil {
				return err
			}
			return os.Rename(f.Name(), filepath.Join(dir, key))
		},
	}
}

// benchBesideFiles gives the cache and plain files short turns at op, so that
// both meet the same noise, and reports the cache's time as a ratio too.
func benchBesideFiles(b *testing.B, op func(s benchStore, key string, n int, value []byte) error) {
	const turn = 100
	c := cachetest.Open(b)
	stores := []benchStore{{"cache", c.Get, func(key string, value []byte) error { return c.Set(key, value) }}, plainFiles(b.TempDir())}
	keys, value := numberedKeys(1000), seededBytes("v", 4<<10)
	for _, key := range keys {
		expectOK(b, errors.Join(stores[0].set(key, value), stores[1].set(key, value)))
	}
	var took [2]time.Duration
	done := 0
	for ; b.Loop(); done += turn {
		for i, s := range stores {
			start := time.Now()
			for n := done; n < done+turn; n++ {
				if err := op(s, keys[n%len(keys)], n, value); err != nil {
					b.Fatal(err)
				}
			}
			took[i] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op") // It would be that of a turn of each.
	for i, s := range stores {
		b.ReportMetric(float64(took[i])/float64(done), s.name+"-ns/op")
	}
	b.ReportMetric(float64(took[0])/float64(took[1]), "cache/files")
}

func BenchmarkGet(b *testing.B) {
	benchBesideFiles(b, func(s benchStore, key string, _ int, _ []byte) error { return errOf(s.get(key)) })
}

func BenchmarkSet(b *testing.B) {
	b.Run("new", func(b *testing.B) {
		benchBesideFiles(b, func(s benchStore, _ string, n int, value []byte) error { return s.set(fmt.Sprint(n), value) })
	})
	b.Run("overwrite", func(b *testing.B) {
		benchBesideFiles(b, func(s benchStore, key string, _ int, value []byte) error { return s.set(key, value) })
	})
}
