package boltfile

import (
	"bytes"
	"encoding/binary"

	"go.etcd.io/bbolt"
)

// The format of tree pages. After the header comes a table of elements, and
// then their keys and values, in order and without gaps.
const (
	elementSize = 16
	// A branch element: the distance from it to its key, the key's size, a page.
	branchPosAt, branchKeySizeAt, childAt = 0, 4, 8
	// A leaf element: flags, the distance to its key, and two sizes.
	flagsAt, leafPosAt, leafKeySizeAt, valueSizeAt = 0, 4, 8, 12

	// The value of a row with bucketFlag is the bucket's top page and sequence
	// number. If that page is 0, the bucket's only leaf follows.
	bucketFlag       = 1
	bucketHeaderSize = 16
)

const (
	// maxHeight is beyond any real tree, as a branch has two children or more.
	maxHeight = 48
	// smallFile is the size in pages up to which reading every leaf costs no
	// more than reading the branches of a large file, so every check is deep.
	smallFile = 512
)

// Check reads the file itself, and returns ErrDamaged unless bbolt can be
// trusted with it. An empty file is damaged. Check takes no lock, and may
// return ErrBusy if commits keep overtaking it.
//
// A shallow check reads the meta pages, the freelist and the branches, and
// makes sure that every page they name exists, is named once and is not free.
// In a large file it does not see what is in a leaf's place, which may be a
// branch that leads round in a circle. That is left to NewCursor.
//
// A deep check also reads every leaf, for its bounds and the order of its keys,
// and accounts for every page. Update is then safe. Either takes a bit of
// memory for each page, and a buffer for each level of the tree.
func Check(open Opener, deep bool) error {
	return check(open, deep, smallFile)
}

// check is deep if asked to be, or if the file has at most small pages.
func check(open Opener, deep bool, small uint64) error {
	f, err := open(false)
	if err != nil {
		return err
	}
	defer f.Close()
	return inspect(f, func(s *snapshot) error {
		if _, err := s.claimFreelist(); err != nil {
			return err
		}
		deep := deep || s.pages <= small
		rows := &tree{snapshot: s, skipLeaves: !deep}
		root := &tree{snapshot: s, buckets: rows}
		if err := root.check(s.root); err != nil {
			return err
		}
		if lost := s.pages - metaPages - s.claimed; deep && lost != 0 {
			return damaged("%d pages are neither used nor free", lost)
		}
		return nil
	})
}

// A tree checks the B+trees of buckets, one after another.
type tree struct {
	*snapshot
	buckets    *tree // checks the buckets that the rows must be; nil if they must be plain
	skipLeaves bool  // read only the first leaf, to learn the height

	leafLevel int // -1 until a leaf has been read
	buffers   [maxHeight][]byte
}

// A node is a branch or a leaf.
type node struct {
	id     uint64 // the page it is on
	head   []byte // its first page, or the whole of an inline leaf
	length int64
}

func (n *node) isLeaf() bool         { return u16(n.head, kindAt) == leafPage }
func (n *node) count() int           { return int(u16(n.head, countAt)) }
func (n *node) element(i int) []byte { return n.head[headerSize+i*elementSize:] }

// extent returns where in n the key of element i begins, and the sizes of the
// key and the value.
func (n *node) extent(i int) (at, keySize, valueSize int64) {
	pos, keySize, valueSize := sizes(n.element(i), n.isLeaf())
	return int64(headerSize+i*elementSize) + pos, keySize, valueSize
}

// sizes decodes the element e.
func sizes(e []byte, leaf bool) (pos, keySize, valueSize int64) {
	order := binary.NativeEndian
	if leaf {
		return int64(order.Uint32(e[leafPosAt:])), int64(order.Uint32(e[leafKeySizeAt:])), int64(order.Uint32(e[valueSizeAt:]))
	}
	return int64(order.Uint32(e[branchPosAt:])), int64(order.Uint32(e[branchKeySizeAt:])), 0
}

func (n *node) checkHeader() error {
	if !n.isLeaf() && (u16(n.head, kindAt) != branchPage || n.count() == 0) {
		return damaged("page %d is neither a branch nor a leaf", n.id)
	}
	if headerSize+n.count()*elementSize > len(n.head) {
		return damaged("page %d has no room for its %d elements", n.id, n.count())
	}
	return nil
}

// slice returns part of n, from the file if it lies beyond the first page.
func (t *tree) slice(n *node, at, size int64) ([]byte, error) {
	if at+size <= int64(len(n.head)) {
		return n.head[at : at+size], nil
	}
	b := make([]byte, size)
	return b, readAt(t.file, b, int64(n.id)*pageSize+at)
}

func (t *tree) key(n *node, i int) ([]byte, error) {
	at, size, _ := n.extent(i)
	return t.slice(n, at, size)
}

// check checks the tree whose top is page id.
func (t *tree) check(id uint64) error {
	t.leafLevel = -1
	return t.checkPage(id, 0, nil, nil)
}

// checkPage checks page id and what is under it. Its keys must begin with first
// and stay below limit; nil is no bound.
func (t *tree) checkPage(id uint64, level int, first, limit []byte) (err error) {
	if level == maxHeight {
		return damaged("page %d is %d levels down", id, level)
	}
	if t.buffers[level] == nil {
		t.buffers[level] = make([]byte, pageSize)
	}
	n := node{id: id, head: t.buffers[level]}
	if n.length, err = t.readPage(id, n.head); err != nil {
		return err
	}
	if n.isLeaf() && t.leafLevel < 0 {
		t.leafLevel = level
	}
	if n.isLeaf() != (level == t.leafLevel) {
		return damaged("page %d is of the wrong kind for its level", id)
	}
	return t.checkNode(&n, level, first, limit)
}

func (t *tree) checkNode(n *node, level int, first, limit []byte) error {
	if err := n.checkHeader(); err != nil {
		return err
	}
	if t.skipLeaves && !n.isLeaf() && level+1 == t.leafLevel {
		return t.claimChildren(n, 0)
	}
	if err := t.checkElements(n, first, limit); err != nil {
		return err
	}
	switch {
	case !n.isLeaf():
		return t.checkChildren(n, level, limit)
	case t.buckets != nil:
		for i := range n.count() {
			if err := t.checkBucket(n, i); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkElements makes sure that the elements are in order, follow each other and
// fill n, but for the rest of its last page. Its loop runs once for every row.
func (t *tree) checkElements(n *node, first, limit []byte) (err error) {
	head, leaf := n.head, n.isLeaf()
	var flags uint32
	if t.buckets != nil {
		flags = bucketFlag
	}
	var key, last []byte
	tableEnd := int64(headerSize + n.count()*elementSize)
	end := tableEnd
	for at := int64(headerSize); at < tableEnd; at += elementSize {
		e := head[at : at+elementSize : at+elementSize]
		pos, keySize, valueSize := sizes(e, leaf)
		start := end
		end += keySize + valueSize
		if at+pos != start || end > n.length || keySize == 0 || keySize > bbolt.MaxKeySize || leaf && u32(e, flagsAt) != flags {
			return damaged("page %d has a bad element at byte %d", n.id, at)
		}
		if end <= int64(len(head)) {
			key = head[start : start+keySize]
		} else if key, err = t.slice(n, start, keySize); err != nil {
			return err
		}
		// bbolt finds a node in its parent by its first key, to rewrite it.
		if last == nil && first != nil && !bytes.Equal(key, first) || bytes.Compare(last, key) >= 0 {
			return damaged("page %d has a key out of order at byte %d", n.id, start)
		}
		last = key
	}
	switch {
	case end <= n.length-pageSize, last == nil && first != nil:
		return damaged("page %d has only %d bytes in a space of %d", n.id, end, n.length)
	case limit != nil && bytes.Compare(last, limit) >= 0:
		return damaged("page %d has keys that belong to the next", n.id)
	}
	return nil
}

func (t *tree) checkChildren(n *node, level int, limit []byte) error {
	key, err := t.key(n, 0)
	for i := 0; i < n.count() && err == nil; i++ {
		if t.skipLeaves && level+1 == t.leafLevel {
			return t.claimChildren(n, i)
		}
		next := limit
		if i+1 < n.count() {
			if next, err = t.key(n, i+1); err != nil {
				return err
			}
		}
		err = t.checkPage(u64(n.element(i), childAt), level+1, key, next)
		key = next
	}
	return err
}

// claimChildren claims, unread, the leaves under n from element i on. Nearly all
// branches are of this level, and their keys would take most of a shallow
// check's time; bad ones cannot lead a cursor round in a circle.
func (t *tree) claimChildren(n *node, i int) error {
	for table := n.head[headerSize:][i*elementSize : n.count()*elementSize]; len(table) > 0; table = table[elementSize:] {
		if err := t.claim(u64(table, childAt)); err != nil {
			return err
		}
	}
	return nil
}

// checkBucket checks the bucket that is element i of a leaf.
func (t *tree) checkBucket(n *node, i int) error {
	at, keySize, size := n.extent(i)
	if size < bucketHeaderSize || size > pageSize {
		return damaged("bucket %d of page %d has %d bytes", i, n.id, size)
	}
	value, err := t.slice(n, at+keySize, size)
	if err != nil {
		return err
	}
	if top := u64(value, 0); top != 0 {
		return t.buckets.check(top)
	}
	inline := node{id: n.id, head: value[bucketHeaderSize:], length: size - bucketHeaderSize}
	if inline.length < headerSize || u64(inline.head, 0) != 0 || !inline.isLeaf() {
		return damaged("bucket %d of page %d has no leaf", i, n.id)
	}
	return t.buckets.checkNode(&inline, 0, nil, nil)
}
