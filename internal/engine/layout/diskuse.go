package layout

import (
	"math"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// DiskUse estimates what du would say of a cache with the given totals.
func (r *Root) DiskUse(totals journal.Totals) (used int64) {
	const (
		fixedBlocks = 10 // the root, its directories and its small files
		perName     = 56 // in a directory, whose blocks are not full
	)
	used = totals.Disk + r.fileSize(tree.Database) + r.fileSize(tree.Ghosts) + r.JournalSize() + fixedBlocks*journal.BlockSize
	dirs := int64(1)
	for level := range r.Config().Depth {
		// This is close to how many of a level's directories random IDs reach.
		all := float64(int64(16) << (4 * level))
		dirs = int64(all * -math.Expm1(-float64(totals.Entries)/all))
		used += dirs * journal.BlockSize
	}
	return used + max(totals.Entries*perName-dirs*journal.BlockSize, 0)
}

// Capacity returns what the entries of the cache in dir take, plus what is free on its
// volume, or 0 if that is not known. It waits for no lock.
func Capacity(dir string) int64 {
	r := Root{FS: fsys.New(dir)}
	defer r.FS.Release()
	volume, err := fsys.VolumeOf(dir)
	if err != nil || volume.Free == 0 {
		return 0
	}
	st, _ := r.bareJournal().Peek() // Then the entries count for nothing.
	return volume.Free + st.Totals.Disk
}

// JournalSize returns the room that the journal takes.
func (r *Root) JournalSize() int64 { return r.fileSize(tree.Journal(0)) + r.fileSize(tree.Journal(1)) }

func (r *Root) fileSize(name string) int64 {
	info, _ := r.FS.Stat(name) // What is not there takes nothing.
	return (info.Size + journal.BlockSize - 1) / journal.BlockSize * journal.BlockSize
}
