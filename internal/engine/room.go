package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/upkeep"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

const (
	// minFreed is the least that is evicted when the disk is full, as the
	// journal and the directories need blocks too.
	minFreed = 32 << 10
	// blindAllowance may be evicted for one write when the cache's size is not known.
	blindAllowance = 1 << 20
	// maxInVain is more than other writers take away while room is made.
	maxInVain = 256 << 10
	// sweepTime is how much of the trash is emptied before a write is tried again.
	sweepTime = 50 * time.Millisecond
)

// fullDisk is what may be evicted for when the disk is full.
type fullDisk struct {
	// lacks is what the try could not write, and rest what is known to follow.
	lacks, rest int64
	evicted     int64
	// inVain is what has been evicted since that last made more free.
	inVain int64
}

// sweepForRoom frees what dead processes, and files already removed, still take.
func (c *call) sweepForRoom() {
	ctx, cancel := context.WithTimeout(c.ctx, sweepTime)
	defer cancel()
	sweep := upkeep.Sweep{Root: c.e.Root}
	helped := c.frees(func() { _ = errors.Join(sweep.Temporaries(), sweep.Trash(ctx)) }) // What stays is for fsck.
	if c.plan.Swept = !helped || ctx.Err() == nil || c.ctx.Err() != nil; sweep.Watching() {
		c.e.startSweep()
	}
}

// foldForRoom does or waits for a fold that is behind. Else writers could take
// whatever it evicts for the index, each time before it is ready to use that.
func (c *call) foldForRoom() {
	patience := min(c.e.writer.Braking(), c.e.opts.LockTimeout/2)
	if err := c.e.fold(wait.AtMost(c.ctx, patience), false); err != nil {
		c.e.Root.Log.Debug("could not fold for room", "error", err)
	}
}

// frees reports whether more is free on the volume after f than before.
func (c *call) frees(f func()) bool {
	before, _ := c.e.Root.Free() // An error counts as nothing free.
	f()
	c.e.writer.Flush()
	after, _ := c.e.Root.Free()
	return after > before
}

// evictForRoom evicts from a full disk, twice as much each time. Something else may
// be filling the disk, or the value may never fit, so one value gets half the cache
// at the most, and nothing if it is known to need more. Where the blocks do not come
// back, as under a snapshot, it soon stops.
func (c *call) evictForRoom(full error) error {
	f, round := c.full, c.taken[evictForRoom]
	if round == 1 {
		f.inVain = 0
	}
	size := max(f.lacks, minFreed) << (round - 1)
	evictor := call{e: c.e, ctx: c.ctx, blind: true, plan: evict.Plan{Spare: c.plan.Spare}}
	var err error
	if f.inVain < maxInVain && c.frees(func() { err = evictor.evictBytes(size, f) }) {
		f.inVain = 0
	} else {
		f.inVain += evictor.plan.Freed
	}
	if f.evicted += evictor.plan.Freed; evictor.plan.Freed == 0 && !c.discardJournal(size+f.rest) {
		if err != nil {
			full = fmt.Errorf("%w, and evicting failed: %w", full, err)
		}
		return final{fmt.Errorf("the disk that holds %s is full; free some space, or set max-size or min-free: %w", c.e.Root.Path, full)}
	}
	return nil
}

// discardJournal is the last resort against a journal that has crowded out the
// entries. Its fold would need room that only its fold gives back. Where something
// else has filled the volume, the index is worth more than the journal's room.
func (c *call) discardJournal(need int64) (done bool) {
	volume, err := fsys.VolumeOf(c.e.Root.Path)
	if err != nil || c.e.Root.JournalSize() < volume.Size/4 {
		return false
	}
	_ = c.e.writer.Hold(c.ctx, func(tx *txn.Tx) error { // The caller reports the full disk.
		done = tx.Root.JournalSize() > 2*max(need, tx.State.Totals.Disk) && tx.DiscardJournal("the journal has filled the disk") == nil
		return nil
	})
	return done
}

func (c *call) evictBytes(size int64, f *fullDisk) error {
	err := c.write(func(tx *txn.Tx) error {
		allowed := (tx.State.Totals.Disk + f.evicted + c.plan.Freed) / 2
		if tx.State.Has(journal.TotalsLost) {
			allowed = max(allowed, blindAllowance)
		}
		if f.evicted+size+f.rest > allowed {
			return nil
		}
		return c.e.victims.Free(tx, &c.plan, size-c.plan.Freed)
	})
	if errors.Is(err, evict.ErrResyncFirst) || errors.Is(err, evict.ErrNoVictims) || errors.Is(err, query.ErrDamaged) {
		err = c.evictFromTree(size)
	}
	c.e.Root.Log.Debug("the disk is full", "evicted_bytes", c.plan.Freed, "error", err)
	return err
}

// evictFromTree takes victims as it finds them, for when the index cannot name
// any, and mending it takes room too.
func (c *call) evictFromTree(size int64) error {
	return tree.Walk(c.e.Root.FS, tree.Data, tree.AnyDepth, func(id entry.ID) error {
		if c.plan.Freed >= size {
			return fs.SkipAll
		}
		return c.write(func(tx *txn.Tx) error {
			if old, _ := tx.Current(id); old.Whole && id != c.plan.Spare { // Else it is passed over.
				room := journal.TotalsOf(old.Header)
				if tx.Apply([]txn.Change{{ID: id, Old: room, Counts: journal.Counters{Evictions: 1}}}) == nil {
					c.plan.Freed += room.Disk
				}
			}
			return nil
		})
	})
}

// freeBlindly removes what dead processes have left and some entries' files, with no lock
// and no word to the journal, to make room for that or the settings. A resync follows.
func (c *call) freeBlindly(full error) error {
	root, want := c.e.Root, int64(minFreed)<<c.taken[freeBlindly]
	sweep := upkeep.Sweep{Root: root}
	if c.frees(func() { _ = errors.Join(sweep.Temporaries(), sweep.Trash(c.ctx)) }) {
		return nil
	}
	if tree.Free(root.FS, tree.Data, want) == 0 {
		return final{full}
	}
	if err := c.restoreLayout(); err != nil {
		return err
	}
	return c.e.writer.AskResync(c.ctx, 0, "entries were removed to make room")
}

// Trim evicts until the cache is within its limits.
func (e *Engine) Trim(ctx context.Context) error {
	c := e.resyncingCall(ctx)
	return c.write(func(tx *txn.Tx) error {
		before := c.plan.Freed
		err := e.victims.Trim(tx, &c.plan)
		if c.plan.Freed > before {
			wait.Renew(c.ctx)
		}
		return err
	})
}

// TrimSoon leaves Trim to the background, but for one hold of the lock in a small
// cache, where that is quick and likely to be all it takes.
func (e *Engine) TrimSoon(ctx context.Context) {
	const small = 16 * evict.MaxVictims
	c := e.call(wait.AtMost(e.Limit(ctx), wait.Moment))
	err := c.write(func(tx *txn.Tx) error {
		if tx.State.Totals.Entries > small || c.taken[evictMore] > 0 {
			return final{evict.ErrMore}
		}
		return e.victims.Trim(tx, &c.plan)
	})
	if err != nil {
		e.background.Start(&e.jobs.trim, "evict", e.Trim)
	}
}
