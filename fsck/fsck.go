package fsck

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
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
	// stopped. It changes no sound entry's file, and takes no access away, unless it
	// finishes a change of umask. However soon the context ends, it gets one part of the tree done.
	IfDue bool
	// LockTimeout is how long to wait, without getting on, for a writer or for
	// another run. Zero is 30 s, and a negative one does not wait.
	LockTimeout time.Duration
	// Logger, if set, is told of each finding.
	Logger *slog.Logger
	// Progress, if set, is called as the work gets done, one call at a time.
	// It must not wait for the cache.
	Progress func(done, total int)
}

// Run checks the cache in dir and repairs it. It never creates one. It is safe
// beside any use of the cache; runs that repair take turns.
//
// A repair that fails is a finding that is not [Finding.Repaired]. An error means
// that the run did not finish; the report, never nil, then holds what was done so
// far. The error is ctx's or the system's, or matches one of package filecache's:
// ErrNoCache, ErrForeignDir, ErrReadOnly or ErrLockTimeout. A cache of a newer
// format is refused untouched.
func Run(ctx context.Context, dir string, opts Options) (*Report, error) {
	r := &run{Options: opts, report: &Report{Counts: map[Kind]int64{}}, open: map[Kind]int64{}}
	ctx = wait.Within(ctx, max(cmp.Or(opts.LockTimeout, engine.DefaultLockTimeout), 0))
	if r.engine = engine.Lent(ctx); r.engine == nil {
		var err error
		r.engine, err = engine.Open(ctx, dir, engine.Options{Options: layout.Options{ReadOnly: opts.DryRun, Salvage: !opts.IfDue, Logger: opts.Logger}})
		if err != nil {
			return r.report, err
		}
		defer r.engine.Close()
		r.ownEngine = true
	}
	err := r.passes(r.engine.Lend(ctx))
	slices.SortStableFunc(r.report.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Kind, b.Kind))
	})
	return r.report, err
}

// run is one call of Run.
type run struct {
	Options
	engine *engine.Engine
	// ownEngine says that the run has opened the cache itself.
	ownEngine bool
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
	listed int // bytes of keys in it
	// open counts the findings that are not repaired, which a new pass finds again.
	open map[Kind]int64
	// changed says that the totals need to be held against the index.
	changed bool
	// latest is the last use that lies furthest in the future, if any does.
	latest int64
	// hasValues says that the index has an entry with a bare value.
	hasValues bool
	// intruders are the files that were taken out of other keys' places.
	intruders []stray
	forecast  forecast
}

func (r *run) blind() bool { return r.DryRun && r.rebuilt }

// note records a finding. Its Path is relative to the root.
func (r *run) note(f Finding) {
	f.Path = r.engine.Root.Abs(f.Path)
	r.engine.Root.Log.Debug("fsck", "found", f.Kind, "path", f.Path, "key", f.Key, "detail", f.Detail, "repaired", f.Repaired)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.report.add(f, &r.listed); !f.Repaired {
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
