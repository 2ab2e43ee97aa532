package fsck

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/fsys"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// maxWorkers each hold a few descriptors, which must fit a limit of 64.
	maxWorkers = 4
	// manyEntries is where 16 parts get too large, and 256 begin to pay.
	manyEntries = 200_000
	pageRows    = 8192
	// batchSize suspects are confirmed and repaired together.
	batchSize = 2048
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
	level = min(r.depth, 1)
	if r.state.Totals.Entries > manyEntries || r.crowded() {
		level = min(r.depth, 2)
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
	n, enough := 0, manyEntries>>(4*r.depth)
	err := r.dir.List(path.Dir(tree.Path(entry.ID{}, r.depth)), false, func(string, fsys.Info) error {
		if n++; n > enough {
			return fs.SkipAll
		}
		return nil
	})
	return errors.Is(err, fs.SkipAll)
}

// checkTree compares the tree with the index, several parts at a time.
func (r *run) checkTree(ctx context.Context) error {
	work := ctx
	if r.IfDue {
		work = context.WithoutCancel(ctx) // A part that is begun is finished.
	}
	level, parts := r.parts()
	top := walk{run: r, ctx: work}
	if err := top.above(tree.Data, level); err != nil {
		return err
	}
	for _, c := range r.rootFiles {
		if err := top.stray(c); err != nil {
			return err
		}
	}
	if err := top.flushStrays(); err != nil {
		return err
	}

	progress := progress{run: r, parts: parts, done: make([]bool, len(parts))}
	group, work := errgroup.WithContext(work)
	var next atomic.Int64
	for range min(max(runtime.GOMAXPROCS(0), 2), maxWorkers) {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < len(parts); i = int(next.Add(1)) - 1 {
				if err := cmp.Or(work.Err(), ctx.Err()); err != nil && (i > 0 || !r.IfDue) {
					return nil
				}
				w := walk{run: r, ctx: work}
				if err := w.checkPart(parts[i]); err != nil {
					return err
				}
				if err := progress.finish(i); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil || progress.count == len(parts) {
		return err
	}
	return ctx.Err()
}

// progress tells the caller, and the next run, how far this one has got.
type progress struct {
	*run
	parts []part

	mu    sync.Mutex
	done  []bool
	count int
	// unbroken is how many parts are done from the first on.
	unbroken int
}

func (p *progress) finish(i int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done[i] = true
	if p.count++; p.Progress != nil {
		p.Progress(p.count, len(p.parts))
	}
	before := p.unbroken
	for p.unbroken < len(p.done) && p.done[p.unbroken] {
		p.unbroken++
	}
	if p.DryRun || !p.state.Has(journal.ResyncDue) || p.unbroken == before {
		return nil
	}
	return p.store.Write(func(tx *store.Tx) error {
		if !p.sameRound(&tx.State) {
			return errOvertaken
		}
		tx.State.ResyncNext = int64(p.parts[p.unbroken-1].last) + 1
		return tx.Save()
	})
}

// walk is one worker's way through a part.
type walk struct {
	*run
	ctx      context.Context
	files    []file
	suspects []entry.ID
	strays   []child
	emptied  []string // stray directories, to be removed once the strays are gone
}

// file is what stat says of a file that is named and placed like an entry.
type file struct {
	id            entry.ID
	size, modTime int64
}

// above checks the directories that lie above the parts.
func (w *walk) above(dir string, levels int) error {
	if levels == 0 {
		return nil
	}
	return w.list(dir, func(c child, base string) error {
		if !c.info.Mode.IsDir() || !tree.IsLevel(base) {
			return w.stray(c)
		}
		w.checkMode(c)
		return w.above(c.name, levels-1)
	})
}

// collect gathers the files below dir, which is at a level of the tree.
func (w *walk) collect(dir string, level int) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	var prefix []byte // that the names of the entries here have
	for i := len(tree.Data) + 1; i < len(dir); i += 2 {
		prefix = append(prefix, dir[i])
	}
	return w.list(dir, func(c child, base string) error {
		if level < w.depth && c.info.Mode.IsDir() && tree.IsLevel(base) {
			w.checkMode(c)
			return w.collect(c.name, level+1)
		}
		id, ok := entry.ParseID(base)
		if !ok || level != w.depth || !c.info.Mode.IsRegular() || base[:level] != string(prefix) {
			return w.stray(c)
		}
		w.checkMode(c)
		w.files = append(w.files, file{id, c.info.Size, c.info.ModTime})
		return nil
	})
}

// checkPart merges a part's files with its records. An entry on which they
// differ is only a suspect, as either may have been read during a write.
func (w *walk) checkPart(p part) error {
	if w.store.Remote() {
		w.dir.Refresh(p.dir)
	}
	if err := w.collect(p.dir, p.level); err != nil {
		return err
	}
	slices.SortFunc(w.files, func(a, b file) int { return a.id.Compare(b.id) })
	files := slices.CompactFunc(w.files, func(a, b file) bool { return a.id == b.id })
	scan := query.Scan{From: entry.ID{p.first}, To: entry.LastWithPrefix(p.last), Limit: pageRows, Brief: true}
	for !scan.Done {
		page, err := query.Page{Through: scan.To}, w.ctx.Err()
		if scan.Done = w.blind; err == nil && !w.blind {
			page, err = w.store.ScanPage(&scan)
		}
		for rows := page.Rows; err == nil; {
			haveFile := len(files) > 0 && files[0].id.Compare(page.Through) <= 0
			if !haveFile && len(rows) == 0 {
				break
			}
			switch {
			case !haveFile || len(rows) > 0 && rows[0].ID.Compare(files[0].id) < 0:
				err, rows = w.suspect(rows[0].ID), rows[1:]
			case len(rows) == 0 || rows[0].ID != files[0].id:
				err, files = w.suspect(files[0].id), files[1:]
			default:
				if f, h := files[0], &rows[0].Header; w.Verify || f.size != h.Len+h.Size || !h.HasModTime(f.modTime) {
					err = w.suspect(f.id)
				}
				files, rows = files[1:], rows[1:]
			}
		}
		if err != nil {
			return err
		}
	}
	if err := w.flushSuspects(); err != nil {
		return err
	}
	return w.flushStrays()
}

func (w *walk) suspect(id entry.ID) error {
	if w.suspects = append(w.suspects, id); len(w.suspects) < batchSize {
		return nil
	}
	return w.flushSuspects()
}
