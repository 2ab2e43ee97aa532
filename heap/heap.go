package heap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/internal/boltfile"
)

// ErrDamaged reports a missing bucket, or a row that Push did not write.
var ErrDamaged = errors.New("heap is damaged")

var errNoBucket = fmt.Errorf("%w: its bucket is missing", ErrDamaged)

const (
	prioritySize = 8
	keySize      = prioritySize + len(Item{}.ID)
	sumSize      = crc32.Size

	// signBit is flipped so that negative priorities sort first as bytes.
	signBit = 1 << 63

	// appendFill is how full a split leaves a page when pushes append, as they
	// mostly do with times: bbolt's default would leave every page half empty.
	// Scattered pushes get that default, or each split would shed a sliver.
	appendFill = 0.9
)

// An Item is one element of a heap. Priority and ID together identify it.
type Item struct {
	Priority int64
	ID       [16]byte // orders items of equal priority
	Value    []byte   // optional
}

// A Heap is a view of a bucket that holds nothing but items.
type Heap struct {
	bucket *bbolt.Bucket
	work   *work
}

// work is what a Heap's calls share, to spare them allocations.
type work struct {
	cursor *bbolt.Cursor
	key    [keySize]byte
	// total counts the pushes, and appended those that went to the heap's end.
	total, appended int
}

// seek returns the least key from key on, and leaves the cursor there.
func (w *work) seek(b *bbolt.Bucket, key []byte) []byte {
	if w.cursor == nil {
		w.cursor = b.Cursor()
	}
	found, _ := w.cursor.Seek(key)
	return found
}

// fill notes a push, and returns the fill that suits all so far. It does not
// use Cursor.Last, which never returns if the transaction has emptied every page.
func (w *work) fill(b *bbolt.Bucket, key []byte) float64 {
	const sample = 16 // A look costs as much as the push.
	if w.total++; w.total%sample == 1 && w.seek(b, key) == nil {
		w.appended += sample
	}
	if 2*w.appended < w.total {
		return bbolt.DefaultFillPercent
	}
	return appendFill
}

// On returns the heap kept in b. If b is nil, as it is when a transaction has
// no such bucket, every method reports ErrDamaged.
func On(b *bbolt.Bucket) Heap { return Heap{b, &work{}} }

// Push adds a copy of it, in place of any item with the same priority and ID.
// It fails unless the transaction is writable. Push a large batch in ascending
// order: bbolt splits no page until the commit, so each push into the middle
// moves all the new rows after it.
func (h Heap) Push(it Item) error {
	if h.bucket == nil {
		return errNoBucket
	}
	row := appendKey(make([]byte, 0, keySize+sumSize+len(it.Value)), it.Priority, it.ID)
	row = binary.BigEndian.AppendUint32(row, checksum(row, it.Value))
	row = append(row, it.Value...)
	h.bucket.FillPercent = h.work.fill(h.bucket, row[:keySize])
	return h.bucket.Put(row[:keySize], row[keySize:])
}

// Remove deletes an item. An absent item is no error. It fails unless the
// transaction is writable.
func (h Heap) Remove(priority int64, id [16]byte) error {
	if h.bucket == nil {
		return errNoBucket
	}
	key := appendKey(h.work.key[:0], priority, id)
	if h.bucket.Writable() && bytes.Equal(h.work.seek(h.bucket, key), key) {
		return h.work.cursor.Delete()
	}
	return h.bucket.Delete(key) // It has the right answer for each other case.
}

// All yields the items, least first. A Value must not be changed, and is valid
// until the transaction ends. The loop's body may call Push and Remove; the
// walk goes on with the least item above the last one yielded.
//
// At a row that fails its checksum or is out of order, All yields an error
// matching ErrDamaged and stops. At a damaged page it panics, as bbolt does.
func (h Heap) All() iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		if h.bucket == nil {
			yield(Item{}, errNoBucket)
			return
		}
		var last []byte
		c := boltfile.NewCursor(h.bucket)
		for k, v := c.First(); k != nil; k, v = h.after(c, k) {
			it, err := decode(k, v, last)
			if !yield(it, err) || err != nil {
				return
			}
			last = k
		}
	}
}

// after moves c from the row k to the next. A write invalidates a cursor, so
// where there may have been one it finds its place again.
func (h Heap) after(c boltfile.Cursor, k []byte) (key, value []byte) {
	if h.bucket.Writable() {
		if key, value = c.Seek(k); !bytes.Equal(key, k) {
			return key, value
		}
	}
	return c.Next()
}

// decode returns the item in the row k, v, which follows the key last.
func decode(k, v, last []byte) (Item, error) {
	switch {
	case len(k) != keySize || len(v) < sumSize:
		return Item{}, fmt.Errorf("%w: a row has a key of %d bytes and a value of %d", ErrDamaged, len(k), len(v))
	case binary.BigEndian.Uint32(v) != checksum(k, v[sumSize:]):
		return Item{}, fmt.Errorf("%w: row %x fails its checksum", ErrDamaged, k)
	case bytes.Compare(last, k) >= 0:
		return Item{}, fmt.Errorf("%w: row %x is out of order", ErrDamaged, k)
	}
	return Item{
		Priority: int64(binary.BigEndian.Uint64(k) ^ signBit),
		ID:       [16]byte(k[prioritySize:]),
		Value:    v[sumSize:],
	}, nil
}

func appendKey(dst []byte, priority int64, id [16]byte) []byte {
	return append(binary.BigEndian.AppendUint64(dst, uint64(priority)^signBit), id[:]...)
}

func checksum(key, value []byte) uint32 {
	castagnoli := crc32.MakeTable(crc32.Castagnoli) // Made once, and not before it is needed.
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}
