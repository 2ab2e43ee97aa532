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
	// DryRun only reports. It changes no byte, takes no lock and needs no
	// permission to write.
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
	// Progress, if set, is called as the parts of the tree get done, one call at
	// a time and with no lock held that a read or a write needs.
	Progress func(done, total int)
}

// Run checks the cache in dir and repairs it. It never creates one.
//
// A repair that fails is a finding that is not [Finding.Repaired]. An error means
// that the run did not finish, because ctx ended, dir is no cache, or the disk
// failed; the report, never nil, then holds what was done so far.
func Run(ctx context.Context, dir string, opts Options) (*Report, error) {
	r := &run{Options: opts, report: &Report{Counts: map[Kind]int64{}}}
	var err error
	r.store, err = store.Open(dir, store.Options{
		ReadOnly: opts.DryRun, Salvage: !opts.IfDue, Logger: opts.Logger,
		LockTimeout: max(cmp.Or(opts.LockTimeout, store.DefaultLockTimeout), 0),
	})
	if err != nil {
		return r.report, err
	}
	defer r.store.Close()
	if opts.DryRun {
		err = r.pass(ctx)
	} else {
		err = r.repair(ctx)
	}
	slices.SortStableFunc(r.report.Findings, func(a, b Finding) int { return cmp.Compare(a.Path, b.Path) })
	return r.report, err
}

// run is one call of Run.
type run struct {
	Options
	store *store.Store
	// These are as of the start of a pass.
	dir   fsys.Dir
	depth int
	state journal.State
	// blind says that this is a dry run with no index to compare the files with.
	blind  bool
	passes int
	// rootFiles are the files in the root that may be entries.
	rootFiles []child

	mu     sync.Mutex // guards the rest
	report *Report
	// changed says that the totals need to be held against the index.
	changed bool
}

// note records a finding. Its Path is relative to the root.
func (r *run) note(f Finding) {
	f.Path = r.store.Abs(f.Path)
	r.store.Log.Debug("fsck", "found", f.Kind, "path", f.Path, "key", f.Key, "detail", f.Detail, "repaired", f.Repaired)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.add(f)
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
var errOvertaken = errors.New("the cache kept being damaged while it was checked; run fsck again")

// maxPasses bounds the race with whatever keeps damaging a cache.
const maxPasses = 5

func (r *run) repair(ctx context.Context) error {
	lock, err := r.store.HoldResync(ctx, -1)
	if err != nil {
		return err
	}
	defer lock.Unlock() //nolint:errcheck // Two runs at once would only repeat each other's work.
	for range maxPasses {
		if err = r.pass(ctx); !errors.Is(err, errOvertaken) && !errors.Is(err, query.ErrDamaged) {
			break
		}
	}
	return err
}

// pass goes over the whole cache once.
func (r *run) pass(ctx context.Context) error {
	r.passes++
	if r.IfDue {
		var err error
		if r.state, err = r.store.State(); err != nil || !r.state.Has(journal.ResyncDue) {
			r.report.Entries, r.report.Bytes = r.state.Totals.Entries, r.state.Totals.Bytes
			return err
		}
	}
	set := r.store.KnownSettings()
	r.dir, r.depth = r.store.Dir(), set.Depth
	if err := r.checkRoot(); err != nil {
		return err
	}
	if err := r.checkIndex(ctx); err != nil {
		return err
	}
	if set.PreviousDepth >= 0 {
		f := Finding{Kind: BadLayout, Path: tree.Data, Detail: fmt.Sprintf("the change of depth from %d to %d is not finished", set.PreviousDepth, set.Depth)}
		if err := r.fix(f, func() error { return r.store.Relay(ctx) }); err != nil || r.DryRun {
			return err
		}
	}
	if err := r.checkTree(ctx); err != nil {
		return err
	}
	if err := r.checkLeftovers(ctx); err != nil {
		return err
	}
	return r.conclude(ctx)
}

func (r *run) noteSettings() {
	if s := r.store.Salvaged; s != nil && r.report.Counts[BadSettings] == 0 {
		r.report.Assumed = s.Assumed
		r.note(Finding{Kind: BadSettings, Path: settings.FileName, Detail: s.Cause.Error(), Repaired: !r.DryRun})
	}
}

// conclude sets the totals right, ends any resync that was due, and has the
// limits hold again.
func (r *run) conclude(ctx context.Context) error {
	if !r.DryRun {
		if r.changed || r.state.Has(journal.ResyncDue) {
			if err := r.store.Fold(context.WithoutCancel(ctx)); err != nil {
				return err
			}
		}
		if err := r.store.Write(r.endResync); err != nil {
			return err
		}
	}
	var err error
	if r.store.OverLimit(r.state.Totals) {
		t := r.state.Totals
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
