package boltfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got %v, want %v", what, err, want)
	}
}

// A testFile is the path of a database. No test may leave it open, locked or mapped.
type testFile string

func newFile(t testing.TB, data []byte) testFile {
	t.Helper()
	f := testFile(filepath.Join(t.TempDir(), "test.db"))
	must(t, os.WriteFile(string(f), data, 0o600))
	t.Cleanup(func() { f.wantReleased(t) })
	return f
}

func (f testFile) open(writable bool) (*os.File, error) {
	if writable {
		return os.OpenFile(string(f), os.O_RDWR, 0)
	}
	return os.Open(string(f))
}

func (f testFile) read(t testing.TB) []byte {
	t.Helper()
	data, err := os.ReadFile(string(f))
	must(t, err)
	return data
}

// write does not truncate first, which would make ext4 flush the file.
func (f testFile) write(t testing.TB, at int, data []byte) {
	t.Helper()
	w, err := f.open(true)
	must(t, err)
	_, err = w.WriteAt(data, int64(at))
	must(t, errors.Join(err, w.Close()))
}

func (f testFile) wantReleased(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" {
		return
	}
	maps, err := os.ReadFile("/proc/self/maps")
	must(t, err)
	if strings.Contains(string(maps), string(f)) {
		t.Error("the file is still mapped")
	}
	fds, err := filepath.Glob("/proc/self/fd/*")
	must(t, err)
	for _, fd := range fds {
		if target, _ := os.Readlink(fd); target == string(f) {
			t.Error("the file is still open")
		}
	}
}

// rowKey is long, so that few rows make a tree of three levels.
func rowKey(i int) []byte { return fmt.Appendf(nil, "%0200d", i) }

// sample returns a file with free pages and every shape of bucket: a tree of
// that many rows, one of rows larger than a page, an inline one and an empty one.
func sample(t testing.TB, rows int) testFile {
	t.Helper()
	f := newFile(t, nil)
	must(t, Build(f.open, func(db *bbolt.DB) error {
		for round := range 2 {
			must(t, db.Update(func(tx *bbolt.Tx) error {
				bucket := func(name string) *bbolt.Bucket {
					b, err := tx.CreateBucketIfNotExists([]byte(name))
					must(t, err)
					return b
				}
				for i := 0; i < rows; i += 1 + round*rows/3 {
					must(t, bucket("rows").Put(rowKey(i), []byte("value")))
				}
				for i := range 3 - 3*round {
					must(t, bucket("large").Put(rowKey(i), make([]byte, 5000)))
					must(t, bucket("inline").Put([]byte{byte(i)}, []byte("value")))
				}
				bucket("empty")
				return nil
			}))
		}
		return nil
	}))
	must(t, Check(f.open, true))
	return f
}

// digest reads every row and seeks some, and returns a checksum of what it saw.
func (f testFile) digest() (uint32, error) {
	sum := crc32.NewIEEE()
	err := View(f.open, func(tx *bbolt.Tx) error {
		return tx.ForEach(func(name []byte, b *bbolt.Bucket) error {
			_, _ = sum.Write(name)
			c := NewCursor(b)
			for k, v := c.First(); k != nil; k, v = c.Next() {
				_, _ = sum.Write(k)
				_, _ = sum.Write(v)
			}
			for i := 0; i < 300; i += 7 {
				_, v := c.Seek(rowKey(i))
				_, _ = sum.Write(v)
			}
			return nil
		})
	})
	return sum.Sum32(), err
}

// rewrite deletes every other row and adds some, which touches every leaf.
func rewrite(tx *bbolt.Tx) error {
	return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error {
		var keys [][]byte
		err := b.ForEach(func(k, _ []byte) error { keys = append(keys, k); return nil })
		for i := 0; i < len(keys); i += 2 {
			err = errors.Join(err, b.Delete(keys[i]))
		}
		return errors.Join(err, b.Put([]byte("new"), make([]byte, 3000)))
	})
}

// An image is a file's bytes, with the means to find its parts.
type image []byte

func (m image) page(id uint64) []byte { return m[id*pageSize:] }

func (m image) meta() []byte {
	if u64(m.page(0), txAt) > u64(m.page(1), txAt) {
		return m.page(0)
	}
	return m.page(1)
}

func (m image) freelist() []byte { return m.page(u64(m.meta(), freelistAt)) }

// bucket returns the value of a row of the root bucket.
func (m image) bucket(name string) []byte {
	n := node{head: m.page(u64(m.meta(), rootAt))}
	for i := range n.count() {
		if at, size, _ := n.extent(i); string(n.head[at:at+size]) == name {
			return n.head[at+size:]
		}
	}
	panic("no bucket " + name)
}

// descend follows the given elements down from the top of the bucket "rows".
func (m image) descend(path ...int) *node {
	id := u64(m.bucket("rows"), 0)
	for _, i := range path {
		id = u64((&node{head: m.page(id)}).element(i), childAt)
	}
	return &node{id: id, head: m.page(id)}
}

func put16(b []byte, at int, v uint16) { binary.NativeEndian.PutUint16(b[at:], v) }
func put32(b []byte, at int, v uint32) { binary.NativeEndian.PutUint32(b[at:], v) }
func put64(b []byte, at int, v uint64) { binary.NativeEndian.PutUint64(b[at:], v) }
