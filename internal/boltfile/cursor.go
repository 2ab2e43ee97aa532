package boltfile

import (
	"bytes"
	"fmt"
	"sort"
	"unsafe"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Cursor is the part of bbolt.Cursor that fcache needs.
type Cursor interface {
	First() (key, value []byte)
	Seek(from []byte) (key, value []byte)
	Next() (key, value []byte)
	Delete() error
}

// NewCursor returns a cursor on b whose every call returns or panics, whatever
// is in the pages. bbolt's own follows a circle of branches until the stack or
// the memory runs out, which ends the process.
//
// That holds in a read-only transaction. A writable one gets bbolt's cursor, and
// needs a deep Check first.
func NewCursor(b *bbolt.Bucket) Cursor {
	if b.Writable() || b.Root() == 0 { // An inline bucket is one leaf, which every Check reads.
		return b.Cursor()
	}
	info := b.Tx().DB().Info()
	return &boundedCursor{
		file:     unsafe.Slice((*byte)(unsafe.Add(nil, info.Data)), b.Tx().Size()),
		pageSize: uint64(info.PageSize),
		top:      uint64(b.Root()),
	}
}

// A boundedCursor reads bbolt's mapping, which stays in place while a read-only
// transaction lasts.
type boundedCursor struct {
	file          []byte
	pageSize, top uint64
	path          []place // from the top down to a leaf
}

// A place is an element of a node, or the node's end.
type place struct {
	node
	index int
}

func (c *boundedCursor) First() (key, value []byte) { return c.Seek(nil) }

func (c *boundedCursor) Seek(from []byte) (key, value []byte) {
	c.path = c.path[:0]
	c.descend(c.top, from)
	return c.row()
}

func (c *boundedCursor) Next() (key, value []byte) {
	if len(c.path) > 0 {
		c.path[len(c.path)-1].index++
	}
	return c.row()
}

func (*boundedCursor) Delete() error { return bolterrors.ErrTxNotWritable }

// descend extends the path from page id to where the key from belongs.
func (c *boundedCursor) descend(id uint64, from []byte) {
	for {
		n := node{id: id, head: c.file[id*c.pageSize:]}
		switch {
		case len(c.path) == maxHeight:
			panic(fmt.Sprintf("page %d is %d levels down", id, maxHeight))
		case u64(n.head, 0) != id, n.checkHeader() != nil, n.count() == 0 && len(c.path) > 0:
			panic(fmt.Sprintf("page %d is no part of a tree", id))
		}
		i, exact := sort.Find(n.count(), func(i int) int {
			at, size, _ := n.extent(i)
			return bytes.Compare(from, n.head[at:at+size])
		})
		if n.isLeaf() {
			c.path = append(c.path, place{n, i})
			return
		}
		if !exact && i > 0 {
			i-- // A branch holds the first key of each child.
		}
		c.path = append(c.path, place{n, i})
		id = u64(n.element(i), childAt)
	}
}

// row returns the row at the end of the path or, if that is a leaf's end, the next.
func (c *boundedCursor) row() (key, value []byte) {
	for len(c.path) > 0 {
		switch p := &c.path[len(c.path)-1]; {
		case p.index == p.count():
			if c.path = c.path[:len(c.path)-1]; len(c.path) > 0 {
				c.path[len(c.path)-1].index++
			}
		case p.isLeaf():
			at, keySize, valueSize := p.extent(p.index)
			row := p.head[at : at+keySize+valueSize : at+keySize+valueSize]
			if u32(p.element(p.index), flagsAt)&bucketFlag != 0 {
				return row[:keySize:keySize], nil
			}
			return row[:keySize:keySize], row[keySize:]
		default:
			c.descend(u64(p.element(p.index), childAt), nil)
		}
	}
	return nil, nil
}
