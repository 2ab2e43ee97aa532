package store

import (
	"math"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// DiskUse estimates what du would say of a cache with the given totals, and
// returns the free space on its volume.
func (s *Store) DiskUse(totals journal.Totals) (used, free int64, err error) {
	const (
		fixedBlocks = 10 // the root, its directories and its small files
		perName     = 56 // in a directory, whose blocks are not full
	)
	used = totals.Disk + s.fileSize(tree.Database) + s.journalSize() + fixedBlocks*journal.BlockSize
	dirs := int64(1)
	for level := range s.conf.Load().Depth {
		// This is close to how many of a level's directories random IDs reach.
		all := float64(int64(16) << (4 * level))
		dirs = int64(all * -math.Expm1(-float64(totals.Entries)/all))
		used += dirs * journal.BlockSize
	}
	used += max(totals.Entries*perName-dirs*journal.BlockSize, 0)
	v, err := fsys.VolumeOf(s.Root())
	return used, v.Free, err
}

func (s *Store) journalSize() int64 { return s.fileSize(tree.Journal(0)) + s.fileSize(tree.Journal(1)) }

func (s *Store) fileSize(name string) int64 {
	info, _ := s.fs.Stat(name) // What is not there takes nothing.
	return (info.Size + journal.BlockSize - 1) / journal.BlockSize * journal.BlockSize
}
