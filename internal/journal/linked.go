package journal

import (
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// ErrLinked is for a journal that another cache may write too, as cp -al leaves it. It matches ErrDamaged.
var ErrLinked = fmt.Errorf("%w: it has a hard link", ErrDamaged)

// size returns that of a segment's file. Only a local disk is trusted to count links.
func (j Files) size(f fsys.File, a fsys.Access) (int64, error) {
	info, err := f.Stat()
	if err == nil && info.Linked && a == fsys.Write && j.Dir.Disk {
		err = ErrLinked
	}
	return info.Size, err
}

// Unshare replaces the files by copies. One that cannot be copied is removed, as a lost
// journal heals and a shared one does not. It needs the write lock.
func (j Files) Unshare() {
	for seq := range int64(2) {
		if j.replaceByCopy(seq) != nil {
			_ = j.Dir.Remove(tree.Journal(seq)) // Else the next Open fails.
		}
	}
}

func (j Files) replaceByCopy(seq int64) error {
	data, _, err := j.readFrom(seq, 0)
	if err != nil {
		return err
	}
	_ = j.Dir.MakeDirs(tree.Temp) // The next step reports it.
	name, f, err := tree.NewTemp(j.Dir)
	if err != nil {
		return err
	}
	j.Dir.KeepAccess(tree.Journal(seq), name)
	if err = f.WriteAt(data, 0); err == nil {
		err = j.Dir.Rename(name, tree.Journal(seq))
	}
	if err != nil {
		_ = j.Dir.Remove(name)
	}
	return errors.Join(err, f.Close())
}
