package store

import (
	"fmt"

	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// Audit checks the index and the journal against each other.
func (s *Store) Audit() (audit query.Audit, err error) {
	err = s.asking(func(c *config) (err error) {
		if audit, err = c.index.Audit(); err == nil && !s.idleFileIsSound(c, audit.End) {
			err = fmt.Errorf("%w: %w", query.ErrDamaged, journal.ErrDamaged)
		}
		return err
	})
	return audit, err
}

// idleFileIsSound reports whether the journal's other file than that of end is
// there, and is empty or holds the segment before.
func (s *Store) idleFileIsSound(c *config, end journal.Position) bool {
	idle, skip := journal.Position{Chain: end.Chain, Seq: end.Seq - 1}, func(journal.Op) {}
	if r, err := c.journal.ReadSegment(idle, skip); err == nil && r.State.Has(journal.Sealed) {
		return true
	}
	// It is opened, as on NFS stat alone answers from memory.
	f, err := s.fs.Open(tree.Journal(idle.Seq), fsys.Read)
	if err != nil {
		return !fsys.Absent(err)
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || info.Size == 0 {
		return true
	}
	now, err := c.journal.ReadSegment(end, skip)
	return err != nil || now.State.Has(journal.Sealed) // Then the file is idle no more.
}
