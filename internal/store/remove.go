package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
)

// DeleteAll removes the entries that a filter picks, and returns how many.
func (s *Store) DeleteAll(ctx context.Context, f Filter) (int64, error) {
	if err := s.Write(ctx, func(tx *Tx) error { return tx.voidLoads(f) }); err != nil {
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

// Delete removes an entry, if it is there.
func (s *Store) Delete(name entry.Name) error { return s.remove(name.ID()) }

func (s *Store) remove(id entry.ID) error {
	remove := func(tx *Tx) error { return tx.remove(id) }
	if err := s.restoring(byCaller, func() error { return s.ifRemoved(s.persist(context.Background(), remove)) }); err != nil {
		return err
	}
	return s.syncEntries(id)
}

func (tx *Tx) remove(id entry.ID) error {
	old, err := tx.occupant(id)
	if err == nil {
		err = tx.voidLoad(id)
	}
	if err != nil || !old.exists {
		return err
	}
	return tx.Apply([]Change{{ID: id, Old: old.room}})
}
