package fsck

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// tornWait is far longer than a frame takes to write.
	tornWait = 200 * time.Millisecond
	// foldFirst bytes of journal are cheaper to fold than to read for each part.
	foldFirst = 512 << 10
)

// checkIndex checks the database and the journal, and leaves them fit to be
// compared with the tree.
func (r *run) checkIndex(ctx context.Context) error {
	if r.IfDue {
		ctx = context.WithoutCancel(ctx) // The next run would have to start over.
	}
	audit, err := r.audit(ctx)
	switch {
	case errors.Is(err, query.ErrDamaged):
		f := Finding{Kind: BadIndex, Path: tree.Database, Detail: err.Error()}
		if errors.Is(err, journal.ErrDamaged) {
			f = Finding{Kind: BadJournal, Path: tree.Index, Detail: "the journal is missing or damaged, or it and the index are not of the same date"}
		}
		r.rebuilt, r.changed, audit = true, true, query.Audit{}
		err = r.fix(f, func() error { return r.engine.RebuildIndex(ctx) })
	case err != nil:
	case audit.State.Chain != 0 && audit.Counted != audit.State.Totals:
		have, want := audit.State.Totals, audit.Counted
		f := Finding{Kind: WrongTotals, Path: tree.Index, Detail: fmt.Sprintf(
			"the totals say %d entries of %d bytes, and the records %d of %d", have.Entries, have.Bytes, want.Entries, want.Bytes)}
		err = r.fix(f, func() error { return r.engine.Fold(ctx) })
	case !r.DryRun && audit.End.Offset > foldFirst:
		err = r.engine.Fold(ctx)
	}
	if err != nil {
		return err
	}
	if r.DryRun {
		r.state, r.forecast = audit.State, forecast{totals: audit.Counted, entries: map[entry.ID]outcome{}}
		return nil
	}
	if r.state, err = r.engine.State(ctx); err != nil || !r.state.Has(journal.ResyncDue) {
		return err
	}
	// A round that a full disk keeps out of the journal could not be told from the next.
	return r.engine.Write(ctx, func(tx *txn.Tx) error {
		r.state = tx.State
		return tx.Save()
	})
}

// audit tells a journal with a torn end from one that is being written.
func (r *run) audit(ctx context.Context) (query.Audit, error) {
	audit, err := r.engine.Audit(ctx)
	if err == nil && audit.Torn {
		end := audit.End
		time.Sleep(tornWait)
		if audit, err = r.engine.Audit(ctx); err == nil && audit.Torn && audit.End == end {
			err = errors.Join(query.ErrDamaged, journal.ErrDamaged)
		}
	}
	return audit, err
}
