package fsck

import (
	"context"
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// errOvertaken says that a new resync was asked for during a pass.
var errOvertaken = errors.New("the cache kept being damaged or reconfigured while it was checked; run fsck again")

// maxPasses bounds the race with whatever keeps damaging a cache.
const maxPasses = 5

// passes goes over the cache until nothing has overtaken it.
func (r *run) passes(ctx context.Context) error {
	r.tagLost = r.lacksTag()
	if r.DryRun {
		return r.repeat(ctx)
	} else if err := ctx.Err(); err != nil && !r.IfDue {
		return err
	}
	return r.engine.Holding(ctx, layout.ResyncLock, func() error { return r.repeat(ctx) })
}

func (r *run) repeat(ctx context.Context) error {
	for n := 1; ; n++ {
		err := r.pass(ctx, n == 1)
		if n == maxPasses || !errors.Is(err, errOvertaken) && !errors.Is(err, query.ErrDamaged) {
			return err
		}
		r.report.dropUnrepaired(r.open)
		clear(r.open)
		r.rebuilt = r.rebuilt && !r.DryRun
	}
}

// pass goes over the whole cache once.
func (r *run) pass(ctx context.Context, first bool) (err error) {
	if r.IfDue {
		if r.state, err = r.engine.State(context.WithoutCancel(ctx)); err != nil || !r.state.Has(journal.ResyncDue) {
			r.report.Entries, r.report.Bytes = r.state.Totals.Entries, r.state.Totals.Bytes
			return err
		}
	}
	r.settings, r.dir = r.engine.Root.Config().Settings, r.engine.Root.Config().Dir
	r.dir.Lenient, r.dir.NoModes = r.healing(), r.modesIgnored()
	if err := r.checkRoot(); err != nil {
		return err
	}
	if resumed := r.IfDue && first && r.state.ResyncNext > 0; !resumed {
		if err := r.checkIndex(ctx); err != nil {
			return err
		}
	}
	for _, step := range []func(context.Context) error{r.checkDepth, r.checkTree, r.checkLeftovers, r.conclude, r.checkLimits} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// checkDepth finishes a change of depth. A dry run goes on with both depths.
func (r *run) checkDepth(ctx context.Context) error {
	set := &r.settings
	if set.PreviousDepth < 0 {
		return nil
	}
	f := Finding{Kind: BadLayout, Path: tree.Data, Detail: fmt.Sprintf("the change of depth from %d to %d is not finished", set.PreviousDepth, set.Depth)}
	return r.fix(f, func() error {
		set.PreviousDepth = -1
		return r.engine.MigrateDepth(ctx)
	})
}

// conclude sets the totals right, and ends any resync that was due.
func (r *run) conclude(ctx context.Context) error {
	if r.DryRun {
		if r.reshaped() && !r.report.Clean() {
			return errOvertaken
		}
		r.state.Totals = r.forecast.totals
		return nil
	}
	if r.changed || r.state.Has(journal.ResyncDue) {
		if err := r.engine.Fold(context.WithoutCancel(ctx)); err != nil {
			return err
		}
	}
	return r.engine.Write(context.WithoutCancel(ctx), r.endResync)
}

// reshaped reports whether the depth or the umask may have changed during a dry
// run, which holds no lock against that.
func (r *run) reshaped() bool {
	if now, err := r.engine.Root.Current(); err == nil && (now.Depth != r.settings.Depth || now.Umask != r.settings.Umask) {
		return true
	}
	if r.state.Chain == 0 {
		return false
	}
	st, err := r.engine.Root.Config().Journal.Peek()
	return err == nil && st.Epoch != r.state.Epoch && !r.sameRound(&st)
}

func (r *run) checkLimits(ctx context.Context) (err error) {
	if t := r.state.Totals; r.engine.Root.Config().Excess(t).Positive() {
		f := Finding{Kind: OverLimit, Path: ".", Detail: fmt.Sprintf("it holds %d entries of %d bytes", t.Entries, t.Bytes)}
		err = r.fix(f, func() error { return r.engine.Trim(ctx) })
	} else if !r.DryRun {
		err = r.engine.Trim(ctx) // For min-free.
	}
	if _, stuck := errors.AsType[*txn.StuckError](err); (err == nil || stuck) && !r.DryRun {
		r.state, err = r.engine.State(context.WithoutCancel(ctx))
	}
	r.report.Entries, r.report.Bytes = r.state.Totals.Entries, r.state.Totals.Bytes
	return err
}

func (r *run) sameRound(st *journal.State) bool {
	return st.Chain == r.state.Chain && st.ResyncRound == r.state.ResyncRound
}

func (r *run) endResync(tx *txn.Tx) error {
	st := &tx.State
	if !r.sameRound(st) {
		return errOvertaken
	}
	defer func() { r.state = *st }()
	if r.hasValues {
		if err := tx.AllowValues(); err != nil {
			return err
		}
	}
	if st.Saw(r.latest); !st.Has(journal.ResyncDue) && !r.changed {
		return tx.Save()
	}
	st.Flags &^= journal.ResyncDue | journal.TotalsLost | journal.IndexLost | journal.ModesDue
	st.ResyncRound++ // Every handle reads the heaps again.
	if st.ResyncNext = 0; st.Totals.Entries > 0 {
		st.NextDeadline, st.OldestUse = 0, 0 // Salvaged records may expire. The next write finds out.
	}
	return tx.Save()
}
