package engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/engine/draft"
	"github.com/fcache/fcache/internal/engine/evict"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/lockmode"
)

// A step is what is done between two tries, with no lock held.
type step int

const (
	giveUp step = iota
	evictMore
	loadVictims
	lookUpRoom
	useNames
	waitForFile
	restoreLayout
	freeBlindly
	sweepForRoom
	foldForRoom
	evictForRoom
	mendTimes
	correctTotals
	mendIndex
)

// maxSteps bounds the race with whatever keeps undoing a step, such as an rm -rf
// that is still going on. The other steps are taken only while they gain something.
var maxSteps = [...]int{loadVictims: 100, lookUpRoom: 1, useNames: 1, waitForFile: 10, restoreLayout: 20, freeBlindly: 4, correctTotals: 1, mendIndex: 4}

// call is one operation on its way to an end.
type call struct {
	e   *Engine
	ctx context.Context
	// mayResync allows mending the index. full, if set, allows evicting from a
	// full disk, and says for what.
	mayResync bool
	full      *fullDisk
	// blind says that the call has another way to find victims than the index.
	blind bool

	plan  evict.Plan
	taken [len(maxSteps)]int
	// indexed is the room that the index has for plan.Spare, after lookUpRoom.
	indexed journal.Totals
}

func (e *Engine) call(ctx context.Context) call { return call{e: e, ctx: e.Limit(ctx)} }

// resyncingCall returns a call that needs a sound index.
func (e *Engine) resyncingCall(ctx context.Context) call {
	return call{e: e, ctx: e.Limit(ctx), mayResync: e.opts.Resync != nil && Lent(ctx) == nil}
}

// retry runs try until it succeeds, or fails in a way that no step can mend.
func (c *call) retry(try func() error) error {
	err := try()
	for err != nil {
		s := c.stepFor(err)
		if c.taken[s]++; s == giveUp || maxSteps[s] > 0 && c.taken[s] > maxSteps[s] {
			break
		}
		if err = c.take(s, err); err == nil {
			err = try()
		}
	}
	if f, ok := err.(final); ok { //nolint:errorlint // It is never wrapped.
		return f.error
	}
	return err
}

// write is retry for a try under the write lock.
func (c *call) write(f func(*txn.Tx) error) error {
	return c.retry(func() error { return c.e.writer.Hold(c.ctx, f) })
}

// Write runs f under the write lock, and again if the cache was removed under it.
// No code of a user's may run in f. A lock that is free is taken even if ctx has ended.
func (e *Engine) Write(ctx context.Context, f func(*txn.Tx) error) error {
	c := e.call(ctx)
	return c.write(f)
}

// final is an error that is returned as it is, whatever it would call for.
type final struct{ error }

// stepFor returns what a failure calls for.
func (c *call) stepFor(err error) step {
	is := func(target error) bool { return errors.Is(err, target) }
	switch _, needsWindow := errors.AsType[evict.WindowError](err); {
	case is(evict.ErrMore):
		return evictMore
	case needsWindow:
		return loadVictims
	case is(evict.ErrTimesFirst):
		return mendTimes
	case is(errRoomUnknown):
		return lookUpRoom
	case is(draft.ErrNeedsName):
		return useNames
	case is(txn.ErrNoRoomToStart):
		return freeBlindly
	case is(txn.ErrUntouched) && c.plan.Spare != entry.ID{}:
		return waitForFile
	case is(evict.ErrSweepFirst), fsys.Full(err) && c.full != nil && !c.plan.Swept:
		return sweepForRoom
	case fsys.Full(err) && c.full != nil && !is(evict.ErrMinFree):
		if c.plan.Spare != (entry.ID{}) && c.taken[foldForRoom] == 0 && c.e.writer.Braking() > 0 {
			return foldForRoom
		}
		return evictForRoom
	case is(evict.ErrNoVictims) && !c.blind && c.taken[correctTotals] == 0:
		return correctTotals
	case is(evict.ErrNoVictims), is(evict.ErrResyncFirst), is(query.ErrDamaged):
		if c.mayResync {
			return mendIndex
		}
	case is(fs.ErrNotExist), is(journal.ErrDamaged), // It was sound when the write began.
		// But for a lease, a lock is lost only with its file.
		is(lockmode.ErrLost) && c.e.Root.Config().Lock != lockmode.NFS:
		return restoreLayout
	}
	return giveUp
}

func (c *call) take(s step, cause error) error {
	switch e := c.e; s {
	case evictMore:
		c.taken[loadVictims] = 0
		return c.ctx.Err()
	case loadVictims:
		want, _ := errors.AsType[evict.WindowError](cause)
		return c.loadVictims(want)
	case lookUpRoom:
		c.lookUpRoom()
	case useNames:
		e.needsNames.Store(true)
	case waitForFile: // The pauses come to a second, which outlasts a virus scanner's look.
		if wait.Pause(c.ctx, time.Millisecond<<(c.taken[s]-1)) != nil {
			return final{cause}
		}
	case restoreLayout:
		return c.restoreLayout()
	case freeBlindly:
		return c.freeBlindly(cause)
	case sweepForRoom:
		c.sweepForRoom()
	case foldForRoom:
		c.foldForRoom()
	case evictForRoom:
		return c.evictForRoom(cause)
	case mendTimes:
		_ = e.mendTimes(c.ctx) // Then the victims go in the order that they have.
	case correctTotals:
		return e.Fold(c.ctx)
	case mendIndex:
		return c.mendIndex(cause)
	}
	return nil
}

// loadVictims waits for the index only if the call cannot do without.
func (c *call) loadVictims(want evict.WindowError) error {
	if want.Needed {
		return c.e.victims.Load(c.ctx, want)
	}
	ctx := wait.Never(c.ctx)
	err := c.e.victims.Load(ctx, want)
	if c.plan.NoSweep = err != nil || c.taken[loadVictims] > 2; errors.Is(err, query.ErrDamaged) {
		_ = c.e.writer.AskResync(ctx, journal.IndexLost, err.Error()) // Else the next to meet it does.
	}
	return nil
}

// housekeeping is the key of a context whose work never brings back a cache that
// was removed.
type housekeeping struct{}

func (c *call) restoreLayout() error {
	before := max(c.taken[restoreLayout]-1, 0)
	time.Sleep(time.Duration(before*before) * 100 * time.Microsecond)
	c.e.loadsNoted.Store(false) // The journal may be gone too.
	byCaller := c.ctx.Value(housekeeping{}) == nil
	err := c.e.Root.Restore(byCaller)
	if fsys.Full(err) {
		return fmt.Errorf("%w: %w", txn.ErrNoRoomToStart, err)
	} else if err != nil && !byCaller {
		return final{err}
	}
	return err
}
