package fsck

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// maxWorkers each hold a few descriptors and some megabytes.
	maxWorkers = 4
	// manyEntries is where 16 parts get too large, and 256 begin to pay.
	manyEntries = 200_000
	// compareCost is what comparing a part takes, if searching it takes 1.
	compareCost = 4
	// idPrefixes is the number of values of an ID's first byte.
	idPrefixes = 256
)

// part is a directory of the tree and the IDs, by first byte, that belong in it.
type part struct {
	dir         string
	level       int
	first, last byte
}

// parts cuts the tree up, and returns those that remain to be done.
func (r *run) parts() (level int, parts []part) {
	if level = 1; r.state.Totals.Entries > manyEntries || r.crowded() {
		level = 2
	}
	if level = min(level, r.settings.Depth); r.settings.PreviousDepth >= 0 {
		level = min(level, r.settings.PreviousDepth)
	}
	width := idPrefixes >> (4 * level)
	for first := 0; first < idPrefixes; first += width {
		if !r.IfDue || int64(first+width) > r.state.ResyncNext {
			dir := path.Dir(tree.Path(entry.ID{byte(first)}, level))
			parts = append(parts, part{dir, level, byte(first), byte(first + width - 1)})
		}
	}
	return level, parts
}

// crowded judges by the first leaf whether the tree has many entries. The totals
// cannot tell when they are lost.
func (r *run) crowded() bool {
	n, enough := 0, manyEntries>>(4*r.settings.Depth)
	err := r.dir.List(path.Dir(tree.Path(entry.ID{}, r.settings.Depth)), false, func(string, fsys.Info) error {
		if n++; n > enough {
			return fs.SkipAll
		}
		return nil
	})
	return errors.Is(err, fs.SkipAll)
}

// checkTree has the stray files adopted, and then compares the tree with the
// index. In that order an entry that was only moved is not taken for missing.
func (r *run) checkTree(ctx context.Context) error {
	level, parts := r.parts()
	p := progress{run: r, parts: parts, done: make([]bool, len(parts))}
	p.advance(0)
	search := func(w *walk, i int) error {
		defer p.advance(1)
		return w.searchTree(parts[i].dir, level, tree.MaxDepth+1)
	}
	compare := func(w *walk, i int) error {
		if err := w.compare(parts[i]); err != nil {
			return err
		}
		return p.finish(w.ctx, i)
	}
	steps := []func(*walk, int) error{search, compare}
	if r.IfDue { // Each part is done in one go, for the next run to start after.
		steps = []func(*walk, int) error{func(w *walk, i int) error {
			if err := search(w, i); err != nil {
				return err
			}
			return compare(w, i)
		}}
	}
	err := r.inParallel(ctx, 1, func(w *walk, _ int) error { return w.searchTop(level) })
	for i := 0; i < len(steps) && err == nil; i++ {
		err = r.inParallel(ctx, len(parts), steps[i])
	}
	// What was set aside is out of its readers' reach, so this is not put off.
	last := walk{run: r, ctx: context.WithoutCancel(ctx)}
	return cmp.Or(err, last.adoptIntruders())
}

// inParallel does the jobs 0 to n-1, until one fails or ctx ends.
func (r *run) inParallel(ctx context.Context, n int, job func(w *walk, i int) error) error {
	work := ctx
	if r.IfDue {
		work = context.WithoutCancel(ctx) // A job that is begun is finished.
	}
	group, work := errgroup.WithContext(work)
	var next atomic.Int64
	var skipped atomic.Bool
	for range min(max(runtime.GOMAXPROCS(0), 2), maxWorkers, n) {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if work.Err() != nil || ctx.Err() != nil && i > 0 {
					skipped.Store(true)
					return nil
				}
				if err := job(&walk{run: r, ctx: work}, i); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil || !skipped.Load() {
		return err
	}
	return ctx.Err()
}

// walk is one worker's way through a part.
type walk struct {
	*run
	ctx      context.Context
	suspects []entry.ID
	// suspectBytes is the most that their headers can take.
	suspectBytes int64
	strays       []stray
	strayValues  []strayValue
	emptied      []string // stray directories, to be removed once the strays are gone
}

// hasLevels reports whether the directories at a level hold others.
func (r *run) hasLevels(level int) bool {
	return level < max(r.settings.Depth, r.settings.PreviousDepth)
}

// atHome returns the ID of a file that is named and placed like an entry.
func (r *run) atHome(c child, base string) (entry.ID, bool) {
	id, ok := entry.ParseID(base)
	previous := r.settings.PreviousDepth
	return id, ok && c.info.Mode.IsRegular() &&
		(tree.IsPath(c.name, id, r.settings.Depth) || previous >= 0 && tree.IsPath(c.name, id, previous))
}
