package store

import (
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// occupant is what is in an entry's place.
type occupant struct {
	exists bool
	header *entry.Header // nil if the file is damaged
	room   journal.Totals
}

func (tx *Tx) occupant(id entry.ID) (occupant, error) {
	h, err := tx.header(id)
	if errors.Is(err, entry.ErrDamaged) {
		// If the index cannot tell either, the next fold corrects the totals.
		found, _, _ := tx.conf.index.Find([]entry.ID{id})
		if r, indexed := found[id]; indexed {
			return occupant{exists: true, room: journal.TotalsOf(&r.Header)}, nil
		}
		return occupant{exists: true}, nil
	}
	if h == nil {
		return occupant{}, err
	}
	return occupant{true, h, journal.TotalsOf(h)}, nil
}

// header returns the header of the file in an entry's place, or nil if there
// is none. A file that is not that entry gives entry.ErrDamaged.
func (tx *Tx) header(id entry.ID) (*entry.Header, error) {
	if err := tx.moveHome(id); err != nil && !fsys.Absent(err) {
		return nil, err
	}
	home := tx.conf.path(id)
	tx.conf.freshen(home)
	f, err := tx.conf.dir.Open(home, fsys.Read)
	if err != nil {
		return nil, ignoreAbsent(err)
	}
	defer f.Close()
	h, err := entry.ReadHeader(f, entry.Name{})
	if err != nil {
		return nil, ignoreAbsent(err)
	}
	if h.ID() != id {
		return nil, entry.ErrDamaged
	}
	return &h, nil
}
