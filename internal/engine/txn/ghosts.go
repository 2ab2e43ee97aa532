package txn

import (
	"encoding/binary"
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// A ghost is the count of uses that a victim of the reuse policy had, in case it comes
// back. The file is a table of them, in which an ID has one slot and takes it from
// whatever is there. They are advice, so no failure here is anyone's.
const (
	// slotSize holds 12 bits of the ID and the count.
	slotSize = 2
	// slotsPerEntry remembers victims for about three turns of the cache.
	slotsPerEntry = 3
	// The table is begun anew only when it is far off that size.
	mostCrowded, leastCrowded = 2, 8
)

// ghosts is the table's file, which stays open as long as the write lock's does.
type ghosts struct {
	file  fsys.File
	slots int64
}

func (g *ghosts) open(dir fsys.Dir, create bool) bool {
	if g.file != nil {
		return true
	}
	f, err := dir.Open(tree.Ghosts, fsys.Write)
	if errors.Is(err, fs.ErrNotExist) && create {
		f, err = dir.NewFile(tree.Ghosts)
	}
	if err != nil {
		return false
	}
	info, _ := f.Stat() // Then it has no slots.
	g.file, g.slots = f, info.Size/slotSize
	return true
}

func (g *ghosts) close() {
	if g.file != nil {
		_ = g.file.Close()
		g.file = nil
	}
}

// slot returns where an ID's ghost lies, and the top bits that tell it from others there.
func (g *ghosts) slot(id entry.ID) (offset int64, mark uint16) {
	return int64(binary.LittleEndian.Uint64(id[:])%uint64(g.slots)) * slotSize, max(binary.LittleEndian.Uint16(id[8:])>>4, 1) << 4
}

// Ghost returns the count that an entry had when it was evicted, if that is remembered.
func (tx *Tx) Ghost(id entry.ID) (count int, found bool) {
	g := &tx.ghosts
	if tx.State.EvictedAt == 0 || !g.open(tx.Conf.Dir, false) || g.slots == 0 {
		return 0, false
	}
	offset, mark := g.slot(id)
	var slot [slotSize]byte
	_, _ = g.file.ReadAt(slot[:], offset) // Zeros are no ghost.
	ghost := binary.LittleEndian.Uint16(slot[:])
	return int(ghost & 15), ghost&^15 == mark
}

// LeaveGhost remembers the count of a victim.
func (tx *Tx) LeaveGhost(id entry.ID, count int) {
	g, want := &tx.ghosts, max(tx.State.Totals.Entries, 1)*slotsPerEntry
	if !g.open(tx.Conf.Dir, true) {
		return
	}
	if g.slots*mostCrowded < want || g.slots > want*leastCrowded {
		if g.slots = 0; g.file.Truncate(0) != nil || g.file.Truncate(want*slotSize) != nil {
			return
		}
		g.slots = want
	}
	offset, mark := g.slot(id)
	_ = g.file.WriteAt(binary.LittleEndian.AppendUint16(nil, mark|uint16(count)), offset)
}
