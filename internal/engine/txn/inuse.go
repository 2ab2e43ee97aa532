package txn

import (
	"errors"
	"fmt"
	"path"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// On Windows another program can keep a file from being read, replaced or removed.
// A call on such a file waits for a second, which none may under the write lock. And
// a change that is in the journal cannot be taken back without reading the file. So
// each file is asked after first.

// ErrUntouched reports an entry that was left alone at once, as it is in use. It may be
// free in a moment, but the write lock must not be held for that.
var ErrUntouched = errors.New("the entry stays as it is")

func (tx *Tx) inUse(name string, a fsys.Access) error {
	if err := tx.Conf.Dir.InUse(name, a); err != nil {
		return fmt.Errorf("%w: %w", ErrUntouched, err)
	}
	return nil
}

// entryInUse fails if the file at name, or a bare value that goes with it, cannot be
// moved or removed.
func (tx *Tx) entryInUse(id entry.ID, name string) error {
	if fsys.RemovesOpenFiles { // This saves reading the header.
		return nil
	}
	if err := tx.inUse(name, fsys.Write); err != nil {
		return err
	}
	for _, version := range tx.valuesAt(id, name, false) {
		if err := tx.inUse(tree.ValueIn(path.Dir(name), id, version), fsys.Write); err != nil {
			return err
		}
	}
	return nil
}

// skipInUse skips the removals of entries that are in use, and returns those. An entry
// to be stored after one of them is skipped too, as it lacks their room. Any other
// change to a file in use is an error, so that nothing is evicted for it.
func (tx *Tx) skipInUse(changes []Change) (stuck *StuckError, err error) {
	if fsys.RemovesOpenFiles {
		return nil, nil
	}
	for i := range changes {
		c := &changes[i]
		c.skipped = stuck != nil && c.Record != nil
		switch home := tx.Conf.Home(c.ID); {
		case c.IndexOnly:
		case c.Record != nil || c.To != "":
			if err := tx.inUse(home, fsys.Write); err != nil {
				return nil, err
			}
		default:
			err := tx.entryInUse(c.ID, home)
			if depth := tx.Conf.PreviousDepth; err == nil && depth >= 0 {
				err = tx.entryInUse(c.ID, tree.Path(c.ID, depth))
			}
			if c.skipped = err != nil; c.skipped {
				stuck = stuck.with(c.ID, err)
			}
		}
	}
	return stuck, nil
}
