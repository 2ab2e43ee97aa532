package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// scanPage rows take some milliseconds, and outweigh reading the journal again
// for each page.
const scanPage = 32768

// Ask puts a question to the index as it is.
func (e *Engine) Ask(ctx context.Context, f func(*index.Index) error) error {
	c := e.call(ctx)
	return c.ask(f)
}

func (c *call) ask(f func(*index.Index) error) error {
	return c.retry(func() error { return c.e.Root.WithIndex(c.ctx, f) })
}

// Find returns the records of some entries, from the index as it is, and a
// Watch that tells which of them have changed since.
func (e *Engine) Find(ctx context.Context, ids []entry.ID) (found map[entry.ID]journal.Record, w *journal.Watch, err error) {
	var asOf journal.Position
	err = e.Ask(ctx, func(x *index.Index) (err error) {
		found, asOf, err = x.Find(ids)
		return err
	})
	return found, e.Root.Config().Journal.Watch(asOf), err
}

// ready prepares for a question that needs every entry to be in the index.
func (e *Engine) ready(ctx context.Context) error {
	st, err := e.SettledState(ctx)
	if err == nil && st.Has(journal.IndexLost) {
		return fmt.Errorf("%s: %w; run fcache fsck", e.Root.Path, query.ErrDamaged)
	}
	return err
}

// Scan calls f, with no lock held, with each page of the records that keep
// picks, until f fails.
func (e *Engine) Scan(ctx context.Context, keep func(*journal.Record) bool, f func(query.Page) error) error {
	return e.scan(ctx, query.All(scanPage), keep, f)
}

func (e *Engine) scan(ctx context.Context, scan *query.Scan, keep func(*journal.Record) bool, f func(query.Page) error) error {
	ctx = e.Limit(ctx)
	err := e.ready(ctx)
	for scan.Keep = keep; err == nil && !scan.Done; {
		var page query.Page
		c, before := e.resyncingCall(ctx), *scan
		err = c.ask(func(x *index.Index) (err error) {
			if err = ctx.Err(); err == nil {
				page, err = x.Scan(scan)
			}
			return err
		})
		if err == nil && page.Partial {
			*scan, err = before, e.ready(ctx)
		} else if err == nil {
			err = f(page)
			wait.Renew(ctx)
		}
	}
	return err
}

// inBatches calls f, under the write lock, with each few of the records that keep
// picks, and a watch that tells which have changed since. f returns the entries whose
// files it has changed.
func (e *Engine) inBatches(ctx context.Context, keep func(*journal.Record) bool, f func(*txn.Tx, []query.Row, *journal.Watch) ([]entry.ID, error)) error {
	return e.Scan(ctx, keep, func(page query.Page) error {
		watch := e.Root.Config().Journal.Watch(page.AsOf)
		for rows := range slices.Chunk(page.Rows, evict.MaxVictims) {
			var ids []entry.ID
			err := ctx.Err()
			if err == nil {
				err = e.Write(ctx, func(tx *txn.Tx) (err error) {
					watch.Update()
					ids, err = f(tx, rows, watch)
					return err
				})
			}
			if err := e.synced(err, ids...); err != nil {
				return err
			}
			wait.Renew(ctx)
		}
		return nil
	})
}

// LastUsed returns when an entry was last used, or 0 if the index lacks it.
func (e *Engine) LastUsed(ctx context.Context, id entry.ID) (used int64, err error) {
	c := e.resyncingCall(ctx)
	if err := e.ready(c.ctx); err != nil {
		return 0, err
	}
	err = c.ask(func(x *index.Index) error {
		found, _, err := x.Find([]entry.ID{id})
		used = found[id].Used
		return err
	})
	return used, err
}
