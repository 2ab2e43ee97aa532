package fsck

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/tree"
)

// Options say how to run. The zero value finds and repairs all that the files'
// sizes and times give away.
type Options struct {
	// DryRun only reports. It changes no byte, takes none of the cache's locks
	// and needs no permission to write.
	DryRun bool
	// Verify reads every value too, and so finds any changed byte.
	Verify bool
	// AcceptEdits keeps the bytes of a changed file as its entry's value,
	// instead of moving it to quarantine.
	AcceptEdits bool
	// IfDue does only what the cache has itself found to be due, as after a
	// restart or the loss of its index, and goes on from where the last such run
	// stopped. However soon the context ends, it gets one part of the tree done.
	IfDue bool
	// LockTimeout is how long to wait for a writer. Zero is 30 s, and a negative
	// one does not wait. Another run is waited for until the context ends.
	LockTimeout time.Duration
	// Logger, if set, is told of each finding.
	Logger *slog.Logger
	// Progress, if set, is called as the work gets done, one call at a time.
	// It must not wait for the cache.
	Progress func(done, total int)
}

// Run checks the cache in dir and repairs it. It never creates one.
//
// A repair that fails is a finding that is not [Finding.Repaired]. An error means
// that the run did not finish, because ctx ended, dir is no cache, or the disk
// failed; the report, never nil, then holds what was done so far.
func Run(ctx context.Context, dir string, opts Options) (*Report, error) {
	r := &run{Options: opts, report: &Report{Counts: map[Kind]int64{}}, open: map[Kind]int64{}}
	var err error
	r.store, err = store.Open(dir, store.Options{
		ReadOnly: opts.DryRun, Salvage: !opts.IfDue, StayGone: true, Logger: opts.Logger,
		LockTimeout: max(cmp.Or(opts.LockTimeout, store.DefaultLockTimeout), 0),
	})
	if err != nil {
		return r.report, err
	}
	defer r.store.Close()
	err = r.passes(ctx)
	slices.SortStableFunc(r.report.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Kind, b.Kind))
	})
	return r.report, err
}

// run is one call of Run.
type run struct {
	Options
	store *store.Store
	// tagLost is as of before the first lock, whose taking may put the tag back.
	tagLost bool
	// rebuilt says that the index was found unusable. What the new one lacks is
	// then no finding of its own, and a dry run has no index to compare with.
	rebuilt bool

	// These are as of the start of a pass.
	dir      fsys.Dir
	settings settings.Settings
	state    journal.State

	mu     sync.Mutex // guards the rest
	report *Report
	// open counts the findings that are not repaired, which a new pass finds again.
	open map[Kind]int64
	// changed says that the totals need to be held against the index.
	changed bool
	// intruders are the files that were taken out of other keys' places.
	intruders []stray
	forecast  forecast
}

func (r *run) blind() bool { return r.DryRun && r.rebuilt }

// note records a finding. Its Path is relative to the root.
func (r *run) note(f Finding) {
	f.Path = r.store.Abs(f.Path)
	r.store.Log.Debug("fsck", "found", f.Kind, "path", f.Path, "key", f.Key, "detail", f.Detail, "repaired", f.Repaired)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.report.add(f); !f.Repaired {
		r.open[f.Kind]++
	}
}

// fix records a finding, after repairing it unless this is a dry run.
func (r *run) fix(f Finding, repair func() error) error {
	var err error
	if !r.DryRun {
		err = repair()
		f.Repaired = err == nil
	}
	r.note(failed(f, err))
	return err
}

func failed(f Finding, err error) Finding {
	if err != nil {
		f.Detail = fmt.Sprintf("%s; the repair failed: %v", f.Detail, err)
	}
	return f
}

// errOvertaken says that a new resync was asked for during a pass.
var errOvertaken = errors.New("the cache kept being damaged or reconfigured while it was checked; run fsck again")

// maxPasses bounds the race with whatever keeps damaging a cache.
const maxPasses = 5

// passes goes over the cache until nothing has overtaken it.
func (r *run) passes(ctx context.Context) error {
	r.tagLost = r.lacksTag()
	if !r.DryRun {
		lock, err := r.store.HoldResync(ctx, -1)
		if r.IfDue && err != nil && ctx.Err() != nil {
			if lock, err = r.store.HoldResync(context.WithoutCancel(ctx), 0); err != nil {
				err = ctx.Err()
			}
		}
		if err != nil {
			return err
		}
		defer lock.Unlock() //nolint:errcheck // Two runs at once would only repeat each other's work.
	}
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
		if r.state, err = r.store.State(); err != nil || !r.state.Has(journal.ResyncDue) {
			r.report.Entries, r.report.Bytes = r.state.Totals.Entries, r.state.Totals.Bytes
			return err
		}
	}
	r.settings, r.dir = r.store.KnownSettings(), r.store.Dir()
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
		return r.store.Relay(ctx)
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
		if err := r.store.Fold(context.WithoutCancel(ctx)); err != nil {
			return err
		}
	}
	return r.store.Write(r.endResync)
}

// reshaped reports whether the depth or the umask may have changed during a dry
// run, which holds no lock against that.
func (r *run) reshaped() bool {
	if now, err := r.store.Settings(); err == nil && (now.Depth != r.settings.Depth || now.Umask != r.settings.Umask) {
		return true
	}
	if r.state.Chain == 0 {
		return false
	}
	st, err := r.store.PeekState()
	return err == nil && st.Epoch != r.state.Epoch && !r.sameRound(&st)
}

func (r *run) checkLimits(ctx context.Context) (err error) {
	if t := r.state.Totals; r.store.OverLimit(t) {
		f := Finding{Kind: OverLimit, Path: ".", Detail: fmt.Sprintf("it holds %d entries of %d bytes", t.Entries, t.Bytes)}
		err = r.fix(f, func() error { return r.store.Trim(ctx) })
	} else if !r.DryRun {
		err = r.store.Trim(ctx) // For min-free.
	}
	if err == nil && !r.DryRun {
		r.state, err = r.store.State()
	}
	r.report.Entries, r.report.Bytes = r.state.Totals.Entries, r.state.Totals.Bytes
	return err
}

func (r *run) sameRound(st *journal.State) bool {
	return st.Chain == r.state.Chain && st.ResyncRound == r.state.ResyncRound
}

func (r *run) endResync(tx *store.Tx) error {
	st := &tx.State
	if !r.sameRound(st) {
		return errOvertaken
	}
	defer func() { r.state = *st }()
	if !st.Has(journal.ResyncDue) && !r.changed {
		return nil
	}
	st.Flags &^= journal.ResyncDue | journal.TotalsLost | journal.IndexLost
	st.ResyncRound++ // Every handle reads the heaps again.
	if st.ResyncNext = 0; st.Totals.Entries > 0 {
		st.NextDeadline = 0 // Salvaged records may expire. The next write finds out.
	}
	return tx.Save()
}
