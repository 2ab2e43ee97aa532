package engine

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/upkeep"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/loads"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
)

const (
	quarantineTime = 7 * 24 * time.Hour
	// manyRemoved entries are worth a fold, which gives their room in the index back.
	manyRemoved = 4096
)

// Delete removes an entry, if it is there.
func (e *Engine) Delete(ctx context.Context, id entry.ID) error {
	if e.Root.ReadOnly {
		return layout.ErrReadOnly
	}
	c := e.call(ctx)
	c.plan.Spare = id
	return e.synced(c.retry(func() error {
		if _, err := e.Root.Refresh(); errors.Is(err, fs.ErrNotExist) && c.taken[restoreLayout] == 0 {
			return err
		}
		return e.writer.Hold(c.ctx, func(tx *txn.Tx) error {
			old, room, err := c.current(tx, true)
			if err == nil {
				err = cancelLoad(tx, id)
			}
			if err != nil || !old.Exists {
				return err
			}
			return tx.Apply([]txn.Change{{ID: id, Old: room}})
		})
	}), id)
}

// DeleteAll removes the entries that a filter picks, and returns how many. It goes
// on past those that cannot be removed, and then fails.
func (e *Engine) DeleteAll(ctx context.Context, f query.Filter) (int64, error) {
	ctx = e.Limit(ctx)
	if err := e.Write(ctx, func(tx *txn.Tx) error { return cancelLoads(tx, f) }); err != nil {
		return 0, err
	}
	// An entry that the index lacks, as after a power cut, must not be left. On a
	// full disk, removing what it has is the way out.
	if st, err := e.State(ctx); err != nil {
		return 0, err
	} else if st.Has(journal.ResyncDue) {
		if err := e.resync(ctx, false); err != nil && !fsys.Full(err) {
			return 0, err
		}
	}
	r := removal{match: f.Matches}
	err := r.run(ctx, e)
	return r.removed, cmp.Or(err, r.stuck)
}

func cancelLoads(tx *txn.Tx, f query.Filter) error {
	if !tx.State.Has(journal.Loads) || f.UnusedSince != 0 { // What is being loaded is in use.
		return nil
	}
	return loads.CancelAll(tx.Conf.Dir, f)
}

// Purge removes those of them that are past their deadline or idle, and returns how
// many. It also removes old quarantined files and what dead processes left. It
// passes over what cannot be removed.
func (e *Engine) Purge(ctx context.Context, f query.Filter) (int64, error) {
	if e.Root.ReadOnly {
		return 0, layout.ErrReadOnly
	}
	ctx, now := e.Limit(ctx), time.Now()
	conf, err := e.Root.Current()
	var st journal.State
	if err == nil && conf.MaxIdle > 0 {
		st, err = e.State(ctx)
	}
	if err != nil {
		return 0, err
	}
	r := removal{counts: journal.Counters{Expiries: 1}, match: func(r *journal.Record) bool {
		now := time.Now().UnixNano() // By an earlier one, a new entry could be from the future.
		return (r.Spent(now) || conf.MaxIdle > 0 && r.Used <= st.IdleUpTo(now, conf.MaxIdle)) && f.Matches(r)
	}}
	if err := r.run(ctx, e); err != nil {
		return r.removed, err
	}
	sweep := upkeep.Sweep{Root: e.Root}
	if err := errors.Join(r.stuck, sweep.Quick(), sweep.Slow(ctx), e.Root.EmptyQuarantine(now, quarantineTime)); err != nil && ctx.Err() == nil {
		e.Root.Log.Warn("could not purge everything", "dir", e.Root.Path, "error", err)
	}
	return r.removed, ctx.Err()
}

// removal removes the entries that match, as the index names them.
type removal struct {
	match   func(*journal.Record) bool
	counts  journal.Counters // for each
	removed int64
	stuck   error // of the first that could not be
}

func (r *removal) run(ctx context.Context, e *Engine) error {
	err := e.inBatches(ctx, r.match, r.batch)
	if err == nil && r.removed >= manyRemoved {
		e.shrinkIndex(ctx)
	}
	return err
}

// batch removes those of rows that still match.
func (r *removal) batch(tx *txn.Tx, rows []query.Row, watch *journal.Watch) (removed []entry.ID, err error) {
	var changes []txn.Change
	for i := range rows {
		id, h := rows[i].ID, &rows[i].Header
		if watch.Touched(id) || tx.State.Has(journal.ResyncDue) {
			now, err := tx.Current(id)
			if r.stuck = cmp.Or(r.stuck, err); now.Whole || now.Header == nil {
				h = now.Header
			}
		}
		if h == nil {
			continue
		}
		now := journal.Record{Header: *h, Used: max(rows[i].Used, watch.Used(id))}
		if !h.Same(&rows[i].Header) {
			now.Used = max(now.Used, h.Created)
		}
		if r.match(&now) {
			changes = append(changes, txn.Change{ID: id, Old: journal.TotalsOf(h), Counts: r.counts})
		}
	}
	if len(changes) > 0 {
		err = tx.Apply(changes)
	}
	for i := range changes {
		if changes[i].Done {
			removed, r.removed = append(removed, changes[i].ID), r.removed+1
		}
	}
	if stuck, ok := errors.AsType[*txn.StuckError](err); ok {
		r.stuck, err = cmp.Or(r.stuck, stuck.Err), nil
	}
	return removed, err
}

// shrinkIndex folds now, unless someone is in the way, so that the index gives
// back the room of many entries.
func (e *Engine) shrinkIndex(ctx context.Context) {
	if err := e.Fold(wait.AtMost(ctx, wait.Moment)); err != nil {
		e.Root.Log.Debug("could not fold the journal", "dir", e.Root.Path, "error", err)
	}
}
