package engine

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// stamp returns the time, made to differ from the last that it returned, so
// that order survives a coarse clock. A clock that is set back is followed.
func (e *Engine) stamp() int64 {
	for {
		last, now := e.clock.Load(), time.Now().UnixNano()
		if now <= last && last-now < int64(time.Second) {
			now = last + 1
		}
		if e.clock.CompareAndSwap(last, now) {
			return now
		}
	}
}

// mendTimes undoes what a clock that was ahead has left. An entry from the future is
// removed if it expires, or it would come back to life. Any other time in the future
// is brought back, in the index, to before all that is written from now on.
func (e *Engine) mendTimes(ctx context.Context) error {
	ctx, now := e.Limit(ctx), time.Now().UnixNano()
	past, complete := now-int64(entry.MaxSkew), true
	ahead := func(r *journal.Record) bool { return entry.Ahead(max(r.Used, r.Created), time.Now().UnixNano()) }
	err := e.inBatches(ctx, ahead, func(tx *txn.Tx, rows []query.Row, watch *journal.Watch) ([]entry.ID, error) {
		var mended, removed []txn.Change
		for i := range rows {
			r, c := &rows[i].Record, txn.Change{ID: rows[i].ID, Old: journal.TotalsOf(&rows[i].Header)}
			switch {
			case watch.Touched(c.ID):
				complete = complete && !watch.Lost()
			case r.Spent(now):
				c.Counts.Expiries = 1
				removed = append(removed, c)
			default:
				r.Used, r.Created = past, min(r.Created, past)
				c.Record, c.IndexOnly = r, true
				mended = append(mended, c)
			}
		}
		err := tx.Apply(append(mended, removed...))
		if _, stuck := errors.AsType[*txn.StuckError](err); stuck {
			err = nil // Eviction and Purge report it.
		}
		return nil, err
	})
	if err != nil || !complete {
		return err
	}
	e.Root.Log.Warn("corrected times that lay in the future; a clock was or is wrong", "dir", e.Root.Path)
	e.jobs.times.Rest(evict.MendInterval)
	return e.Write(ctx, func(tx *txn.Tx) error {
		if st := &tx.State; st.Ahead() {
			st.SetBackFrom, st.Latest = st.Latest, time.Now().Unix()
		}
		return tx.Save()
	})
}
