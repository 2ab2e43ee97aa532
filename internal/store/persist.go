package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// maxMends is how many repairs one write may call for before it gives up.
const maxMends = 4

// persist runs f under the write lock until it is through, and between its
// turns does the upkeep that it depends on.
func (s *Store) persist(ctx context.Context, f func(*Tx) error) error {
	for mends := 0; ; {
		if s.overloaded.Load() {
			s.foldNow(ctx)
		}
		err := s.Write(ctx, f)
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errAgain):
			err = ctx.Err()
		case mends == maxMends:
		case errors.Is(err, errNoVictims) && mends == 0:
			mends, err = mends+1, s.Fold(ctx) // That corrects the totals.
			if errors.Is(err, query.ErrDamaged) {
				err = nil // The fold has asked for a resync.
			}
		case errors.Is(err, errNoVictims), errors.Is(err, query.ErrDamaged), errors.Is(err, errResyncFirst):
			mends, err = mends+1, s.mend(ctx, err)
		}
		if err != nil {
			return err
		}
	}
}

// syncEntries makes the directories of some entries durable, if the handle was
// asked to. The journal needs no sync: a restart makes a resync due.
func (s *Store) syncEntries(ids ...entry.ID) error {
	if !s.opts.Sync {
		return nil
	}
	c, done := s.conf.Load(), map[string]bool{}
	for _, id := range ids {
		// While the tree is re-laid, an entry has also left a directory at the old depth.
		for dir := path.Dir(tree.Path(id, max(c.Depth, c.PreviousDepth))); !done[dir]; dir = path.Dir(dir) {
			done[dir] = true
			if err := c.dir.SyncDir(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("the change was made, but may not outlast a power cut: %w", err)
			}
		}
	}
	return nil
}

// Repair is Write for many repairs in a row. It waits for each fold that it makes
// due, which keeps the journal, and so fsck's memory, to half of what writers may.
func (s *Store) Repair(ctx context.Context, f func(*Tx) error) error {
	var due bool
	err := s.Write(ctx, func(tx *Tx) error {
		defer func() { due = tx.backlog() >= foldDue }()
		return f(tx)
	})
	if err == nil && due {
		// The repairs stand. If folding fails, so will the fold that ends the run.
		_ = s.folding(ctx, forever, func() error { return s.foldAndTidy(foldDue) })
	}
	return err
}
