// Package engine carries out what packages filecache and fsck ask of a cache. Each
// operation is a try that one loop repeats, with a named step in between, until one
// deadline; see call.go. The packages below it each keep one thing true:
//
//   - wait: a call has one deadline for all that it waits for;
//   - layout: the directory is a cache, with these settings and locks;
//   - draft: a file is whole before it is put in its place;
//   - pins: a file stays while its path is in use;
//   - txn: under the write lock, the tree and the journal agree;
//   - evict: the right entries go next, and none in vain;
//   - upkeep: no caller waits for housekeeping.
//
// docs/design.md has the rules that they all follow.
package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/pins"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/upkeep"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// DefaultLockTimeout outlasts the takeover of a dead host's lock.
const DefaultLockTimeout = 30 * time.Second

// Options say how to open an Engine.
type Options struct {
	layout.Options
	Sync        bool
	LockTimeout time.Duration
	// Resync, if set, carries on with a resync that is due until it is done or its
	// context ends. It finds the Engine to do it with through Lent.
	Resync func(ctx context.Context, root string) error
}

// Engine is one handle on a cache. It is safe for concurrent use, and holds no
// lock between calls, nor a file for more than a moment. A method's context may
// come from Limit, to share its deadline with other calls.
type Engine struct {
	Root *layout.Root

	opts       Options
	writer     *txn.Writer
	victims    *evict.Queue
	folder     upkeep.Folder
	hits       upkeep.Hits
	background *upkeep.Background
	jobs       struct{ hits, fold, resync, trim, sweep, readAhead, times, fresh upkeep.Job }

	pins       pins.Keeper
	pinned     atomic.Bool // it has made a pin
	proofs     entry.Proofs
	clock      atomic.Int64
	loadsNoted atomic.Bool  // the journal was last seen with journal.Loads set
	needsNames atomic.Bool  // see draft.ErrNeedsName
	unrecorded atomic.Int64 // the store failures of a read-only handle
}

// Open opens the cache in dir.
func Open(ctx context.Context, dir string, o Options) (*Engine, error) {
	root, err := layout.Open(dir, o.Options)
	if err != nil {
		return nil, err
	}
	e := &Engine{Root: root, opts: o, pins: pins.Keeper{Root: root}}
	e.victims = evict.New(root, &e.hits, func(want evict.WindowError) {
		e.background.Start(&e.jobs.readAhead, "read ahead in the index", func(ctx context.Context) error { return e.victims.Load(ctx, want) })
	})
	e.writer = txn.NewWriter(root, txn.Hooks{Recorded: e.victims.Follow, Released: e.afterWrite})
	e.folder = upkeep.Folder{Root: root, Writer: e.writer}
	e.background = upkeep.NewBackground(context.WithValue(context.Background(), housekeeping{}, true), root)
	e.hits.Due = func() {
		if !e.background.Start(&e.jobs.hits, "record uses", e.recordHits) {
			e.hits.Later()
		}
	}
	if root.New {
		if err := e.create(ctx); err != nil {
			e.Close()
			return nil, err
		}
	} else if root.Unsaved {
		e.restoreSettings(ctx)
	}
	return e, nil
}

// restoreSettings fails nothing, as reads go on without their file, and a write tries again.
func (e *Engine) restoreSettings(ctx context.Context) {
	var err error
	if !e.opts.Salvage {
		err = e.Root.Restore(true)
	} else if err = e.Root.RestoreSettings(); fsys.Full(err) { // The rest is for fsck to find.
		err = e.Write(ctx, func(*txn.Tx) error { return nil }) // It makes room.
	}
	if err != nil {
		e.Root.Log.Info("could not put the settings back", "dir", e.Root.Path, "error", err)
	}
}

func (e *Engine) create(ctx context.Context) error {
	c := e.call(ctx)
	err := c.retry(func() error { return e.Root.Restore(true) })
	if err != nil {
		return err
	}
	e.Root.Log.Debug("created the cache", "dir", e.Root.Path)
	// The files of these locks are needed most on a volume that has no inode left.
	for _, lock := range []layout.LockName{layout.ResyncLock, layout.FoldLock} {
		_ = e.Root.Probe(wait.Never(c.ctx), lock) // Its next taker reports what is wrong.
	}
	// The first holder of the write lock starts the journal, be it another.
	if err = c.write(func(*txn.Tx) error { return nil }); errors.Is(err, lockmode.ErrTimeout) {
		return nil
	}
	return err
}

// Limit returns the context for one call of a user's, if ctx is not part of one.
func (e *Engine) Limit(ctx context.Context) context.Context {
	return wait.Within(ctx, e.opts.LockTimeout)
}

// afterWrite starts the upkeep that a hold of the write lock has shown to be due.
func (e *Engine) afterWrite(st *journal.State, foldDue bool) {
	e.loadsNoted.Store(st.Has(journal.Loads))
	if foldDue {
		e.startUnlessTaken(&e.jobs.fold, layout.FoldLock, "fold the journal", func(ctx context.Context) error { return e.fold(ctx, false) })
	}
	if lost := st.Has(journal.TotalsLost | journal.IndexLost); st.Has(journal.ResyncDue) && e.opts.Resync != nil {
		e.startUnlessTaken(&e.jobs.resync, layout.ResyncLock, "resync", func(ctx context.Context) error { return e.resync(ctx, lost) })
	}
	if st.Ahead() {
		e.background.Start(&e.jobs.times, "correct times that lie in the future", e.mendTimes)
	}
	if e.jobs.fresh.Resting() {
		return
	} else if !e.Root.IsFresh() { // Looking costs less than starting a job.
		e.background.Start(&e.jobs.fresh, "touch the cache's files", func(context.Context) error {
			e.Root.Touch()
			return nil
		})
	}
	e.jobs.fresh.Rest(layout.FreshFor)
}

// startUnlessTaken starts a job, which leaves the work to whoever has its lock.
func (e *Engine) startUnlessTaken(job *upkeep.Job, lock layout.LockName, what string, f func(context.Context) error) {
	e.background.Start(job, what, func(ctx context.Context) error {
		if err := e.Root.Probe(wait.Never(ctx), lock); errors.Is(err, lockmode.ErrTimeout) {
			return err
		}
		return f(ctx)
	})
}

// recordHits tells the journal of this handle's hits and misses.
func (e *Engine) recordHits(ctx context.Context) error {
	if !e.hits.Empty() {
		if err := e.Write(ctx, e.hits.Flush); err != nil {
			e.Root.Log.Debug("could not record uses", "error", err)
			e.hits.Later()
		}
	}
	return nil
}

// Close records the uses still in memory and ends the work in the background.
func (e *Engine) Close() {
	e.hits.Stop()
	e.writer.StopKeeping()
	e.background.Close(func(ctx context.Context) { _ = e.recordHits(ctx) })
	e.writer.Flush()
	e.Root.FS.Release()
}
