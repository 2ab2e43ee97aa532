package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Clear removes every entry. For readers they go all at once, as the tree is
// renamed away. Other NFS clients would go on using a renamed directory, so
// there they go one by one.
func (s *Store) Clear(ctx context.Context) error {
	var trash string
	var oneByOne bool
	all := Filter{AllNamespaces: true}
	err := s.persist(ctx, func(tx *Tx) (err error) {
		if err = ctx.Err(); err == nil {
			err = tx.voidLoads(all)
		}
		if oneByOne = tx.conf.Lock == lockmode.NFS; err == nil && !oneByOne {
			trash, err = tx.clear()
		}
		return err
	})
	if oneByOne && err == nil {
		if _, err = s.removeAll(ctx, all.Matches, false); !errors.Is(err, query.ErrDamaged) {
			return err
		}
	}
	// Windows renames no directory that has an open file below it.
	if fsys.Full(err) || errors.Is(err, query.ErrDamaged) || errors.Is(err, fs.ErrPermission) {
		return walkEntries(s.fs, tree.Data, -1, func(id entry.ID) error { return cmp.Or(s.remove(id), ctx.Err()) })
	}
	if err == nil && s.opts.Sync {
		err = s.fs.SyncDir(".")
	}
	if err == nil && trash != "" {
		err = removeTree(ctx, s.Dir(), trash, tree.Data)
	}
	if err == nil {
		s.shrinkIndex(ctx)
	}
	return err
}

// clear moves the tree to the trash, and returns its name there, if it had one.
func (tx *Tx) clear() (trash string, err error) {
	if err := tx.conf.dir.MakeDirs(tree.Trash); err != nil {
		return "", err
	}
	st := &tx.State
	st.Totals, st.Drift, st.NextDeadline = journal.Totals{}, journal.Totals{}, entry.Never
	st.Clears++
	ops := tx.ops[:0].Clear()
	if err := tx.record(ops, journal.Pending); err != nil {
		return "", err
	}
	if trash, err = tx.trashTree(); err != nil {
		_ = tx.settle(ops) // If not now, then by the next holder.
		return "", err
	}
	return trash, tx.finish()
}

func (tx *Tx) hasTree() (bool, error) {
	info, err := tx.conf.dir.Stat(tree.Data)
	return err == nil && info.Mode.IsDir(), ignoreAbsent(err)
}

func (tx *Tx) trashTree() (string, error) {
	if has, err := tx.hasTree(); !has {
		return "", err
	}
	name := tree.TempName(tree.Trash + "/")
	return name, tx.conf.dir.Move(tree.Data, name)
}
