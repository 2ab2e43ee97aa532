package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"go.etcd.io/bbolt"
)

// smallRows gives a tree of three levels in about 50 pages.
const smallRows = 250

// checkBranches is the shallow check, as a large file gets it.
func (f testFile) checkBranches() error { return check(f.open, false, 0) }

// survive uses a file that may be damaged as far as the checks allow, and
// returns the deep check's verdict.
func survive(t *testing.T, what string, f testFile) error {
	t.Helper()
	shallow, deep := f.checkBranches(), Check(f.open, true)
	if shallow != nil {
		wantErr(t, what+": shallow check", shallow, ErrDamaged)
	} else if _, err := f.digest(); err != nil {
		wantErr(t, what+": View", err, ErrDamaged)
		wantErr(t, what+": deep check of what View refused", deep, ErrDamaged)
	}
	if shallow != nil || deep != nil {
		wantErr(t, what+": deep check", deep, ErrDamaged)
	}
	return deep
}

// wantWritable fails the test unless a write leaves a file that both Check and
// bbolt's own checker accept.
func wantWritable(t *testing.T, what string, f testFile) {
	t.Helper()
	err := use(f.open, true, func(db *bbolt.DB) error {
		db.NoSync = true
		if err := db.Update(rewrite); err != nil {
			return err
		}
		return db.View(func(tx *bbolt.Tx) (err error) {
			for problem := range tx.Check() {
				err = errors.Join(err, problem)
			}
			return err
		})
	})
	if err = errors.Join(err, Check(f.open, true)); err != nil {
		t.Fatalf("%s passed the deep check, but after a write: %v", what, err)
	}
}

func TestEachPageOverwritten(t *testing.T) {
	f := sample(t, smallRows)
	good := f.read(t)
	want, err := f.digest()
	must(t, err)
	zeros, noise := make([]byte, pageSize), make([]byte, pageSize)
	source := rand.NewChaCha8([32]byte{1})
	silent := 0
	for id := range len(good) / pageSize {
		_, _ = source.Read(noise)
		neighbour := good[(id+1)*pageSize%len(good):][:pageSize]
		for i, fill := range [][]byte{zeros, noise, neighbour} {
			what := fmt.Sprintf("page %d with fill %d", id, i)
			f.write(t, id*pageSize, fill)
			if survive(t, what, f) == nil {
				if got, _ := f.digest(); got != want {
					silent++
					if top := int(u64(image(good).bucket("large"), 0)); id <= top || id > top+3 {
						t.Errorf("%s changed the rows unnoticed", what)
					}
				}
				wantWritable(t, what, f)
			}
			f.write(t, 0, good)
		}
	}
	if silent == 0 {
		t.Error("no change inside a large value got as far as the write")
	}
}

func TestSingleBytesChanged(t *testing.T) {
	f := sample(t, smallRows)
	good := f.read(t)
	rng := rand.New(rand.NewPCG(2, 2))
	const trials = 1000
	found := 0
	for range trials {
		// The structure is at the start of a page, so most changes go there.
		at := rng.IntN(len(good)/pageSize)*pageSize + rng.IntN([]int{16, 64, 256, pageSize}[rng.IntN(4)])
		b := good[at] ^ []byte{1 << rng.IntN(8), byte(1 + rng.IntN(255))}[rng.IntN(2)]
		what := fmt.Sprintf("byte %d set to %#x", at, b)
		f.write(t, at, []byte{b})
		if survive(t, what, f) != nil {
			found++
			f.write(t, at, good[at:at+1])
			continue
		}
		wantWritable(t, what, f)
		f.write(t, 0, good)
	}
	if found < trials/3 || found == trials {
		t.Errorf("%d of %d changes were found; want many, but not those in padding", found, trials)
	}
}

func TestCutShort(t *testing.T) {
	f := sample(t, smallRows)
	end := int64(u64(image(f.read(t)).meta(), highWaterAt)) * pageSize
	for size := end - 1; ; size = max(0, size-pageSize/2) {
		must(t, os.Truncate(string(f), size))
		what := fmt.Sprintf("%d bytes", size)
		_, _, usage := Usage(f.open)
		_, view := f.digest()
		for _, err := range []error{f.checkBranches(), Check(f.open, true), usage, view} {
			wantErr(t, what, err, ErrDamaged)
		}
		if size == 0 {
			return
		}
		wantErr(t, what+": Update", Update(f.open, rewrite), ErrDamaged)
	}
}

// setMeta changes a field of the newer meta page and keeps its checksum right.
func setMeta(at int, v uint64) func(image) {
	return func(m image) {
		meta := m.meta()
		put64(meta, at, v)
		sum := fnv.New64a()
		_, _ = sum.Write(meta[headerSize:metaSumAt])
		put64(meta, metaSumAt, sum.Sum64())
	}
}

func leafIntoCycle(m image) {
	leaf, top := m.descend(1, 1), m.descend()
	put16(leaf.head, kindAt, branchPage)
	for i := range leaf.count() {
		put64(leaf.element(i), childAt, top.id)
	}
}

func TestCraftedDamage(t *testing.T) {
	good := sample(t, smallRows).read(t)
	if m := image(good); !m.descend(0, 0).isLeaf() || m.descend(0).isLeaf() || u16(m.freelist(), countAt) < 2 {
		t.Fatal("the sample lacks three levels or free pages")
	}
	point := func(from *node, to uint64) { put64(from.element(1), childAt, to) }
	shallow := map[string]func(image){
		"first meta page":        func(m image) { m.page(0)[metaSumAt]++ },
		"second meta page":       func(m image) { m.page(1)[metaSumAt]++ },
		"meta pages of two ages": func(m image) { setMeta(txAt, u64(m.meta(), txAt)+2)(m) },
		"another page size":      setMeta(pageSizeAt, 8192),
		"no freelist":            setMeta(freelistAt, 1<<64-1),
		"vast high-water mark":   setMeta(highWaterAt, 1<<62),
		"root is a meta page":    setMeta(rootAt, 0),
		"branch holds itself":    func(m image) { point(m.descend(1), m.descend(1).id) },
		"branch holds its top":   func(m image) { point(m.descend(1), m.descend().id) },
		"top holds itself":       func(m image) { put64(m.descend().element(0), childAt, m.descend().id) },
		"leaf held twice":        func(m image) { point(m.descend(1), m.descend(0, 2).id) },
		"leaf out of range":      func(m image) { point(m.descend(1), 1<<40) },
		"leaf is free":           func(m image) { point(m.descend(1), u64(m.freelist(), headerSize)) },
		"leaf beside branches":   func(m image) { point(m.descend(), m.descend(1, 0).id) },
		"empty branch":           func(m image) { put16(m.descend(1).head, countAt, 0) },
		"vast branch":            func(m image) { put32(m.descend(1).head, overflowAt, 1<<32-1) },
		"bucket holds the root":  func(m image) { put64(m.bucket("rows"), 0, u64(m.meta(), rootAt)) },
		"inline branch":          func(m image) { put16(m.bucket("inline"), bucketHeaderSize+kindAt, branchPage) },
		"vast inline leaf":       func(m image) { put16(m.bucket("inline"), bucketHeaderSize+countAt, 60000) },
		"page free twice":        func(m image) { put64(m.freelist(), headerSize+idSize, u64(m.freelist(), headerSize)) },
		"meta page free":         func(m image) { put64(m.freelist(), headerSize, 1) },
		"vast freelist": func(m image) {
			put16(m.freelist(), countAt, longFreelist)
			put64(m.freelist(), headerSize, 1<<61)
		},
	}
	deep := map[string]func(image){
		"leaf into a cycle": leafIntoCycle,
		"row dropped":       func(m image) { n := m.descend(1, 1); put16(n.head, countAt, uint16(n.count()-1)) },
		"vast value":        func(m image) { n := m.descend(1, 1); put32(n.element(n.count()-1), valueSizeAt, 1<<30) },
		"row is a bucket":   func(m image) { put32(m.descend(1, 1).element(1), flagsAt, bucketFlag) },
		"page lost":         func(m image) { put16(m.freelist(), countAt, u16(m.freelist(), countAt)-1) },
		"first key lowered": func(m image) { n := m.descend(1, 1); at, _, _ := n.extent(0); n.head[at]-- },
		"keys out of order": func(m image) { n := m.descend(1, 1); at, _, _ := n.extent(1); n.head[at]++ },
		"last key too high": func(m image) { n := m.descend(1, 1); at, _, _ := n.extent(n.count() - 1); n.head[at]++ },
	}
	damage := func(change func(image)) testFile {
		m := bytes.Clone(good)
		change(m)
		return newFile(t, m)
	}
	for name, change := range shallow {
		f := damage(change)
		wantErr(t, name, f.checkBranches(), ErrDamaged)
		wantErr(t, name, Check(f.open, true), ErrDamaged)
	}
	for name, change := range deep {
		f := damage(change)
		wantErr(t, name+": shallow check, which should not read that far", f.checkBranches(), nil)
		wantErr(t, name, Check(f.open, true), ErrDamaged)
		wantErr(t, name+" in a small file", Check(f.open, false), ErrDamaged)
	}
}

func TestShallowCheckOfLargeFileSkipsLeaves(t *testing.T) {
	f := sample(t, 10*smallFile)
	leaf := image(f.read(t)).descend(1, 1, 1)
	if !leaf.isLeaf() {
		t.Fatal("the sample lacks four levels")
	}
	f.write(t, int(leaf.id)*pageSize, make([]byte, pageSize))
	must(t, Check(f.open, false))
	_, err := f.digest()
	wantErr(t, "View", err, ErrDamaged)
	wantErr(t, "deep check", Check(f.open, true), ErrDamaged)
}

// The checks are stricter than bbolt's own, so they must be shown to pass
// whatever bbolt writes.
func TestSoundFilesPass(t *testing.T) {
	for seed := range uint64(2) {
		rng := rand.New(rand.NewPCG(seed, 3))
		f := newFile(t, nil)
		must(t, Build(f.open, func(db *bbolt.DB) error {
			for range 150 {
				must(t, db.Update(func(tx *bbolt.Tx) error { return randomChange(rng, tx) }))
				must(t, errors.Join(f.checkBranches(), Check(f.open, true)))
			}
			return nil
		}))
	}
}

func randomChange(rng *rand.Rand, tx *bbolt.Tx) error {
	// Long names make the root bucket a tree too.
	name := bytes.Repeat([]byte{byte(rng.IntN(8))}, 900)
	b, err := tx.CreateBucketIfNotExists(name)
	if err != nil {
		return err
	}
	b.FillPercent = 0.1 + 0.9*rng.Float64()
	key := func(i int) []byte {
		size := 10 + i%7*30
		if i%101 == 0 {
			size = 9000
		}
		return append(binary.BigEndian.AppendUint16(nil, uint16(i)), make([]byte, size)...)
	}
	start, n := rng.IntN(1000), rng.IntN(1<<rng.IntN(11))
	switch op := rng.IntN(20); {
	case op == 0:
		return tx.DeleteBucket(name)
	case op < 8:
		for i := range 2 * n {
			err = errors.Join(err, b.Delete(key(max(0, start-n)+i)))
		}
	default:
		for i := range n {
			err = errors.Join(err, b.Put(key(start+i), make([]byte, rng.IntN(1<<rng.IntN(13)))))
		}
	}
	return err
}

// bbolt writes this form from 65,535 free pages on, but reads it at any count.
func TestLongFreelist(t *testing.T) {
	f := sample(t, 10*smallFile)
	must(t, Update(f.open, func(tx *bbolt.Tx) error { return tx.DeleteBucket([]byte("rows")) }))
	must(t, Check(f.open, true))
	m := image(f.read(t))
	list := m.freelist()
	free := int(u16(list, countAt))
	if free*idSize < pageSize {
		t.Fatalf("%d free pages fit one page", free)
	}
	copy(list[headerSize+idSize:], slices.Clone(list[headerSize:][:free*idSize]))
	put16(list, countAt, longFreelist)
	put64(list, headerSize, uint64(free))
	f.write(t, 0, m)
	must(t, Check(f.open, true))
	wantWritable(t, "a long freelist", f)
}

func TestCommitsDuringCheck(t *testing.T) {
	f := sample(t, smallRows)
	file, err := f.open(false)
	must(t, err)
	defer file.Close()
	for _, c := range []struct {
		overtaken int
		want      error
	}{{1, nil}, {inspectTries, ErrBusy}} {
		tries := 0
		err := inspect(file, func(*snapshot) error {
			if tries++; tries > c.overtaken {
				return nil
			}
			must(t, Update(f.open, rewrite))
			return damaged("a page was reused")
		})
		wantErr(t, fmt.Sprintf("overtaken %d times", c.overtaken), err, c.want)
	}
}
