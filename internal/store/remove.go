package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Filter picks entries.
type Filter struct {
	// Namespace counts unless AllNamespaces is set.
	Namespace     string
	AllNamespaces bool
	// Prefix and Tag count unless they are empty.
	Prefix, Tag string
}

func (f *Filter) matchesName(n entry.Name) bool {
	return (f.AllNamespaces || n.Namespace == f.Namespace) && len(n.Key) >= len(f.Prefix) && n.Key[:len(f.Prefix)] == f.Prefix
}

// Matches reports whether the filter picks an entry.
func (f *Filter) Matches(h *entry.Header) bool {
	return f.matchesName(h.Name) && (f.Tag == "" || slices.Contains(h.Tags, f.Tag))
}

// DeleteAll removes the entries that a filter picks, and returns how many.
func (s *Store) DeleteAll(ctx context.Context, f Filter) (int64, error) {
	if err := s.Write(func(tx *Tx) error { return tx.voidLoads(f) }); err != nil {
		return 0, err
	}
	return s.removeAll(ctx, f.Matches, false)
}

// Purge removes those of them that are past their deadline, and returns how
// many. It also removes old quarantined files and what dead processes left.
func (s *Store) Purge(ctx context.Context, f Filter) (int64, error) {
	if s.readOnly {
		return 0, ErrReadOnly
	}
	now := time.Now().UnixNano()
	n, err := s.removeAll(ctx, func(h *entry.Header) bool { return h.Deadline() <= now && f.Matches(h) }, true)
	if err != nil {
		return n, err
	}
	return n, errors.Join(s.Sweep(ctx, false, func(Leftover) {}), s.emptyQuarantine(time.Now().Add(-quarantineTime).Unix()))
}

func (s *Store) removeAll(ctx context.Context, match func(*entry.Header) bool, expired bool) (removed int64, err error) {
	// An entry that the index lacks, as after a power cut, must not be left. On a
	// full disk, removing what it has is the way out.
	if st, err := s.State(); err == nil && st.Has(journal.ResyncDue) && !expired {
		if err := s.heal(ctx); err != nil && !fsys.Full(err) {
			return 0, err
		}
	} else if err != nil {
		return 0, err
	}
	err = s.Scan(ctx, func(r *journal.Record) bool { return match(&r.Header) }, func(page query.Page) error {
		watch := Watch{asOf: page.AsOf}
		for rows := range slices.Chunk(page.Rows, maxVictims) {
			var ids []entry.ID
			err := ctx.Err()
			if err == nil {
				err = s.persist(ctx, func(tx *Tx) (err error) {
					ids, err = tx.removeRows(rows, &watch, match, expired)
					return err
				})
			}
			if err == nil {
				removed, err = removed+int64(len(ids)), s.syncEntries(ids...)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && removed >= backlogLimit/16 {
		s.shrinkIndex(ctx)
	}
	return removed, err
}

// shrinkIndex folds now, so that the index gives back the room of many entries.
func (s *Store) shrinkIndex(ctx context.Context) {
	if err := s.Fold(ctx); err != nil {
		s.Log.Warn("could not fold the journal", "dir", s.Root(), "error", err)
	}
}

// removeRows removes those of rows that still match.
func (tx *Tx) removeRows(rows []query.Row, watch *Watch, match func(*entry.Header) bool, expired bool) (ids []entry.ID, err error) {
	watch.Update(tx.s)
	var changes []Change
	for i := range rows {
		h := &rows[i].Header
		if watch.Touched(rows[i].ID) || tx.State.Has(journal.ResyncDue) {
			if h, err = tx.header(rows[i].ID); err != nil && !errors.Is(err, entry.ErrDamaged) {
				return nil, err
			}
		}
		if h != nil && match(h) {
			changes, ids = append(changes, Change{ID: rows[i].ID, Old: journal.TotalsOf(h)}), append(ids, rows[i].ID)
		}
	}
	if len(changes) == 0 {
		return nil, nil
	}
	if expired {
		tx.State.Counters.Expiries += int64(len(changes))
	}
	return ids, tx.Apply(changes)
}

// Clear removes every entry. For readers they go all at once, as the tree is
// renamed away. Other NFS clients would go on using a renamed directory, so
// there they go one by one.
func (s *Store) Clear(ctx context.Context) error {
	var trash string
	all := Filter{AllNamespaces: true}
	err := s.persist(ctx, func(tx *Tx) (err error) {
		if err = ctx.Err(); err == nil {
			err = tx.voidLoads(all)
		}
		if err == nil && tx.conf.Lock != lockmode.NFS {
			trash, err = tx.clear()
		}
		return err
	})
	if s.conf.Load().Lock == lockmode.NFS && err == nil {
		if _, err = s.removeAll(ctx, all.Matches, false); !errors.Is(err, query.ErrDamaged) {
			return err
		}
	}
	if fsys.Full(err) || errors.Is(err, query.ErrDamaged) {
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

// removeTree removes the entry files and the directories of a tree. Anything
// else stays, or is moved to the same place under keep, if that is given.
func removeTree(ctx context.Context, d fsys.Dir, dir, keep string) error {
	err := d.List(dir, false, func(name string, info fsys.Info) error {
		child, kept := dir+"/"+name, keep
		if keep != "" {
			kept += "/" + name
		}
		_, isEntry := entry.ParseID(name)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case isEntry && info.Mode.IsRegular():
			return ignoreAbsent(d.Remove(child))
		case tree.IsLevel(name) && info.Mode.IsDir():
			return removeTree(ctx, d, child, kept)
		case keep != "":
			if _, err := d.Stat(kept); fsys.Absent(err) {
				_ = d.Move(child, kept) // Else it is safe where it is.
			}
		}
		return nil
	})
	_ = d.RemoveDir(dir) // It may hold what is not ours.
	return ignoreAbsent(err)
}
