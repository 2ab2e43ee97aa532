package index

import (
	"bytes"
	"encoding/binary"
	"math"

	"go.etcd.io/bbolt"

	"github.com/fcache/fcache/heap"
	"github.com/fcache/fcache/internal/boltfile"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

var (
	metaName    = []byte("meta")
	recordsName = []byte("records")
	heapNames   = [query.Orders][]byte{query.ByDeadline: []byte("expiry"), query.ByUse: []byte("use"), query.ByAge: []byte("age"), query.ByReuse: []byte("reuse")}
)

// meta ties the database to the journal.
type meta struct {
	Chain int64
	// Folded is the last segment that is wholly in the database. The next one
	// may be there in part.
	Folded int64
	// Totals is the sum of the records.
	Totals journal.Totals
}

// unfolded returns where the part of the journal that the database lacks begins.
func (m *meta) unfolded() journal.Position {
	return journal.Position{Chain: m.Chain, Seq: m.Folded + 1}
}

// tables is the database within one transaction.
type tables struct {
	meta
	tx      *bbolt.Tx
	records *bbolt.Bucket
	finder  boltfile.Cursor // on records; Bucket.Get would make one for each call
	heaps   [query.Orders]heap.Heap
	// has says which are there. The reuse policy's is made with its first row.
	has [query.Orders]bool
}

func createTables(tx *bbolt.Tx, m meta) error {
	for _, name := range append([][]byte{metaName, recordsName}, heapNames[:query.ByReuse]...) {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return (&tables{meta: m, tx: tx}).saveMeta()
}

func openTables(tx *bbolt.Tx) (*tables, error) {
	t := &tables{tx: tx, records: tx.Bucket(recordsName)}
	metaBucket := tx.Bucket(metaName)
	if metaBucket == nil || t.records == nil {
		return nil, damaged("a table is missing")
	}
	for o, name := range heapNames {
		b := tx.Bucket(name)
		if b == nil && query.Order(o) != query.ByReuse {
			return nil, damaged("a heap is missing")
		}
		t.heaps[o], t.has[o] = heap.On(b), b != nil
	}
	body, err := unsealed(metaName, metaBucket.Get(metaName))
	if err != nil {
		return nil, err
	}
	if _, err := binary.Decode(body, binary.LittleEndian, &t.meta); err != nil {
		return nil, damaged("its totals are cut short")
	}
	return t, nil
}

func (t *tables) saveMeta() error {
	body, err := binary.Append(nil, binary.LittleEndian, &t.meta)
	if err != nil {
		return err
	}
	return t.tx.Bucket(metaName).Put(metaName, sealed(metaName, body))
}

// maxRow exceeds the record of an entry at every limit.
const maxRow = 64 << 10

// sealed appends a checksum to a row's body, as bbolt keeps none.
func sealed(key, body []byte) []byte {
	return binary.LittleEndian.AppendUint32(body, entry.Checksum(entry.Checksum(0, key), body))
}

func unsealed(key, value []byte) ([]byte, error) {
	n := len(value) - 4
	if n < 0 || n > maxRow || len(key) > len(entry.ID{}) ||
		binary.LittleEndian.Uint32(value[n:]) != entry.Checksum(entry.Checksum(0, key), value[:n]) {
		return nil, damaged("a row does not match its checksum")
	}
	return value[:n], nil
}

// get returns the encoded record of id, or nil.
func (t *tables) get(id *entry.ID) ([]byte, error) {
	if t.finder == nil {
		t.finder = boltfile.NewCursor(t.records)
	}
	key, value := t.finder.Seek(id[:])
	if !bytes.Equal(key, id[:]) {
		return nil, nil
	}
	return unsealed(id[:], value)
}

// scan calls f with each encoded record from an ID on, while f says to go on.
func (t *tables) scan(from entry.ID, f func(id entry.ID, record []byte) (bool, error)) error {
	c := boltfile.NewCursor(t.records)
	more := true
	for key, value := c.Seek(from[:]); key != nil; key, value = c.Next() {
		body, err := unsealed(key, value)
		if err != nil {
			return err
		}
		if len(key) != len(from) || !more || entry.ID(key).Compare(from) < 0 {
			return damaged("its records are out of order")
		}
		id := entry.ID(key)
		if goOn, err := f(id, body); err != nil || !goOn {
			return err
		}
		from, more = id.Next()
	}
	return nil
}

// push stores the room that an entry takes with its row, so that choosing
// victims reads nothing but the heap.
func (t *tables) push(o query.Order, r query.Ranked) error {
	value := binary.AppendUvarint(make([]byte, 0, 8), uint64(r.Room.Bytes))
	value = binary.AppendUvarint(value, uint64(r.Room.Disk/journal.BlockSize))
	if o == query.ByReuse {
		value = binary.AppendUvarint(binary.AppendUvarint(value, uint64(r.Marks)), uint64(math.Float32bits(float32(r.Weight))))
	}
	if !t.has[o] {
		b, err := t.tx.CreateBucket(heapNames[o])
		if err != nil {
			return err
		}
		t.heaps[o], t.has[o] = heap.On(b), true
	}
	return t.heaps[o].Push(heap.Item{Priority: r.Priority, ID: r.ID, Value: value})
}

func (t *tables) remove(o query.Order, r query.Rank) error {
	if !t.has[o] {
		return nil
	}
	return t.heaps[o].Remove(r.Priority, r.ID)
}

// ranked calls f with each row of a heap, least first, while f says to go on.
func (t *tables) ranked(o query.Order, f func(query.Ranked) bool) error {
	if !t.has[o] {
		return nil
	}
	for item, err := range t.heaps[o].All() {
		if err != nil {
			return err
		}
		row, err := parseRow(item)
		if err != nil {
			return err
		} else if !f(row) {
			break
		}
	}
	return nil
}

func parseRow(item heap.Item) (query.Ranked, error) {
	var numbers [4]uint64 // Only a row of the reuse policy's has the last two.
	for i, rest := 0, item.Value; i < len(numbers) && (i < 2 || len(rest) > 0); i++ {
		v, n := binary.Uvarint(rest)
		if n <= 0 {
			return query.Ranked{}, damaged("a heap's row is malformed")
		}
		numbers[i], rest = v, rest[n:]
	}
	return query.Ranked{
		Rank:  query.Rank{Priority: item.Priority, ID: item.ID},
		Room:  journal.Totals{Entries: 1, Bytes: int64(numbers[0]), Disk: int64(numbers[1]) * journal.BlockSize},
		Marks: journal.Marks(numbers[2]), Weight: entry.Weight(math.Float32frombits(uint32(numbers[3]))),
	}, nil
}
