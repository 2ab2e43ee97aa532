package boltfile

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"math/bits"
	"os"
)

// bbolt's file format, version 2. Numbers are in the machine's byte order.
const (
	pageSize = 4096

	// Every page begins with its own number, its kind, the count of its
	// elements, and the count of further pages that it runs over.
	kindAt, countAt, overflowAt, headerSize = 8, 10, 12, 16

	branchPage, leafPage, metaPage, freelistPage = 0x01, 0x02, 0x04, 0x10

	// Pages 0 and 1 are meta pages, which commits overwrite in turn.
	metaPages                             = 2
	magicAt, versionAt, pageSizeAt        = 16, 20, 24
	rootAt, freelistAt, highWaterAt, txAt = 32, 48, 56, 64
	metaSumAt, metaSize                   = 72, 80
	magic, version                        = 0xED0CDAED, 2

	idSize = 8
	// longFreelist as a freelist's count says that its first element is the count.
	longFreelist = 0xFFFF
)

// inspectTries is how often inspect starts again before it gives up on a file
// that is being committed to all the time.
const inspectTries = 10

func u16(b []byte, at int) uint16 { return binary.NativeEndian.Uint16(b[at:]) }
func u32(b []byte, at int) uint32 { return binary.NativeEndian.Uint32(b[at:]) }
func u64(b []byte, at int) uint64 { return binary.NativeEndian.Uint64(b[at:]) }

// A snapshot is the file as of its last commit.
type snapshot struct {
	file     *os.File
	size     int64
	root     uint64   // the root bucket's top page
	freelist uint64   // the freelist's first page
	pages    uint64   // the high-water mark
	seen     []uint64 // a bit for each page that has been claimed
	claimed  uint64   // how many those are
}

// metas holds the two meta pages, less their padding.
type metas [metaPages][metaSize]byte

// inspect runs check on a snapshot of f. It takes no lock. A commit's pages are
// not reused until the next commit is complete, so damage is real if the meta
// pages are the same after the check as before.
func inspect(f *os.File, check func(*snapshot) error) error {
	before, err := readMetas(f)
	if err != nil {
		return err
	}
	for range inspectTries {
		s, verdict := newSnapshot(f, &before)
		if verdict == nil {
			verdict = check(s)
		}
		if !errors.Is(verdict, ErrDamaged) {
			return verdict
		}
		after, err := readMetas(f)
		if err != nil {
			return err
		}
		if after == before {
			return verdict
		}
		before = after
	}
	return ErrBusy
}

func readMetas(f *os.File) (m metas, err error) {
	for id := range m {
		if err := readAt(f, m[id][:], int64(id)*pageSize); err != nil {
			return m, err
		}
	}
	return m, nil
}

func readAt(f *os.File, b []byte, at int64) error {
	_, err := f.ReadAt(b, at)
	if errors.Is(err, io.EOF) {
		return damaged("it ends before byte %d", at+int64(len(b)))
	}
	return err
}

// newSnapshot wants both meta pages valid. bbolt is content with one, and so
// may silently go back a transaction.
func newSnapshot(f *os.File, m *metas) (*snapshot, error) {
	for id := range m {
		if !validMeta(m[id][:], uint64(id)) {
			if bits.ReverseBytes32(u32(m[id][:], magicAt)) == magic {
				return nil, damaged("it was made on a host of the other byte order")
			}
			return nil, damaged("meta page %d is invalid", id)
		}
	}
	older, newer := m[0][:], m[1][:]
	if u64(older, txAt) > u64(newer, txAt) {
		older, newer = newer, older
	}
	if u64(older, txAt)+1 != u64(newer, txAt) {
		return nil, damaged("its meta pages are of transactions %d and %d", u64(older, txAt), u64(newer, txAt))
	}
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	s := &snapshot{
		file:     f,
		size:     info.Size(),
		root:     u64(newer, rootAt),
		freelist: u64(newer, freelistAt),
		pages:    u64(newer, highWaterAt),
	}
	if have := uint64(s.size / pageSize); have < s.pages {
		return nil, damaged("it has %d of its %d pages", have, s.pages)
	}
	return s, nil
}

func validMeta(m []byte, id uint64) bool {
	sum := fnv.New64a()
	_, _ = sum.Write(m[headerSize:metaSumAt])
	return u64(m, 0) == id && u16(m, kindAt) == metaPage &&
		u32(m, magicAt) == magic && u32(m, versionAt) == version && u32(m, pageSizeAt) == pageSize &&
		u64(m, txAt)%metaPages == id && u64(m, metaSumAt) == sum.Sum64()
}

// claim notes that page id has been found a use. Each page has only one, and
// that is what keeps a walk from going round in a circle.
func (s *snapshot) claim(id uint64) error {
	if id < metaPages || id >= s.pages {
		return damaged("it refers to page %d of %d", id, s.pages)
	}
	word, bit := &s.seen[id/64], uint64(1)<<(id%64)
	if *word&bit != 0 {
		return damaged("page %d is used twice", id)
	}
	*word |= bit
	s.claimed++
	return nil
}

// readPage claims page id and those it runs over, reads the first into buf and
// returns the length of them all.
func (s *snapshot) readPage(id uint64, buf []byte) (length int64, err error) {
	if err := s.claim(id); err != nil {
		return 0, err
	}
	if err := readAt(s.file, buf, int64(id)*pageSize); err != nil {
		return 0, err
	}
	if u64(buf, 0) != id {
		return 0, damaged("page %d calls itself %d", id, u64(buf, 0))
	}
	overflow := uint64(u32(buf, overflowAt))
	for i := range overflow {
		if err := s.claim(id + 1 + i); err != nil {
			return 0, err
		}
	}
	return int64(1+overflow) * pageSize, nil
}

// claimFreelist claims the freelist and the pages on it, and counts the latter.
// It comes before any other claim.
func (s *snapshot) claimFreelist() (free uint64, err error) {
	s.seen = make([]uint64, s.pages/64+1)
	buf := make([]byte, pageSize)
	length, err := s.readPage(s.freelist, buf)
	if err != nil {
		return 0, err
	}
	if u16(buf, kindAt) != freelistPage {
		return 0, damaged("page %d is not the freelist", s.freelist)
	}
	at := int64(headerSize)
	if free = uint64(u16(buf, countAt)); free == longFreelist {
		free = u64(buf, headerSize)
		at += idSize
	}
	if free > uint64(length-at)/idSize {
		return 0, damaged("the freelist has no room for its %d pages", free)
	}
	for range free {
		if at%pageSize == 0 {
			if err := readAt(s.file, buf, int64(s.freelist)*pageSize+at); err != nil {
				return 0, err
			}
		}
		if err := s.claim(u64(buf, int(at%pageSize))); err != nil {
			return 0, err
		}
		at += idSize
	}
	return free, nil
}
