package txn

import (
	"errors"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
)

// Current is the file in an entry's place.
type Current struct {
	Exists bool
	// Header is nil unless the file has a sound header of that entry.
	Header *entry.Header
	// Whole says that the file is as long as Header claims. Only then does
	// Header tell the room that the totals count for it.
	Whole bool
}

// Current looks at the file in an entry's place.
func (tx *Tx) Current(id entry.ID) (Current, error) {
	if err := fsys.IgnoreAbsent(tx.MoveHome(id)); err != nil {
		return Current{}, err
	}
	home := tx.Conf.Home(id)
	tx.Conf.Dir.Freshen(home)
	if err := tx.inUse(home, fsys.Read); err != nil {
		return Current{}, err
	}
	f, err := tx.Conf.Dir.Open(home, fsys.Read)
	if err != nil {
		return Current{}, fsys.IgnoreAbsent(err)
	}
	defer f.Close()
	h, err := entry.ReadHeader(f, entry.Name{})
	if errors.Is(err, entry.ErrDamaged) || err == nil && h.ID() != id {
		return Current{Exists: true}, nil
	} else if err != nil {
		return Current{}, fsys.IgnoreAbsent(err)
	}
	info, err := f.Stat()
	return Current{true, &h, info.Size == h.FileSize()}, err
}
