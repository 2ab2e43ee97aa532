package engine

import (
	"context"
	"math"
	"syscall"
	"time"

	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/loads"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
	"github.com/fcache/fcache/lockmode"
)

// Claim is the right to load one entry. A key's lock keeps other loaders waiting,
// and package loads tells whether a write has overtaken the load.
type Claim struct {
	e     *Engine
	ctx   context.Context // for all that follows Begin
	name  entry.Name
	lock  lockmode.Lock
	token string
	seen  entry.Header
}

func (e *Engine) lockKey(ctx context.Context, name string) (l lockmode.Lock, err error) {
	c := e.call(ctx)
	err = c.retry(func() (err error) {
		l, err = e.Root.LockKey(c.ctx, name)
		return err
	})
	return l, err
}

// LockForUpdate lines up the read-modify-writes of one entry. It only spares
// them retries; a Condition is what makes each atomic.
func (e *Engine) LockForUpdate(ctx context.Context, name entry.Name) (lockmode.Lock, error) {
	return e.lockKey(ctx, "update-"+name.ID().String())
}

// Claim waits for the turn to load an entry, until ctx ends: a load may take as
// long as it likes. Unless queue is set it fails at once if the turn is another's.
func (e *Engine) Claim(ctx context.Context, name entry.Name, queue bool) (*Claim, error) {
	timeout := time.Duration(0)
	if queue {
		timeout = math.MaxInt64
	}
	l, err := e.lockKey(wait.Within(ctx, timeout), tree.LoadLock(name.ID()))
	if err != nil {
		return nil, err
	}
	return &Claim{e: e, name: name, lock: l}, nil
}

// Lingering is Limit for storing a loaded value, whose waits go on for a moment
// after ends is done. So what has been paid for is not lost as its caller leaves.
func (e *Engine) Lingering(ctx, ends context.Context) context.Context {
	return wait.Lingering(ctx, ends, e.opts.LockTimeout)
}

// Begin marks the start of the load: any write from now on outdates it. seen is
// the entry as the last read saw it, with no version if it saw none.
// ctx is from Lingering, and serves all the claim's methods.
func (c *Claim) Begin(ctx context.Context, seen entry.Header) error {
	e := c.e
	c.ctx, c.seen = ctx, seen
	begin := e.call(c.ctx)
	begin.full, begin.plan.Spare = &fullDisk{}, c.name.ID()
	return begin.retry(func() error {
		if !e.loadsNoted.Load() {
			if err := e.writer.Hold(c.ctx, noteLoads); err != nil {
				return err
			}
		}
		token, err := loads.Begin(e.Root.Config().Dir, c.name)
		if err == nil {
			c.token = token
		}
		return err
	})
}

// noteLoads has every write look for a load of its key from now on.
func noteLoads(tx *txn.Tx) error {
	if tx.State.Has(journal.Loads) {
		return nil
	}
	// A load that began under a journal since lost has missed every delete.
	if err := loads.CancelAll(tx.Conf.Dir, query.Filter{AllNamespaces: true}); err != nil {
		return err
	}
	tx.State.Flags |= journal.Loads
	return tx.Save()
}

// Put stores the loaded value, or fails with ErrConflict if it is out of date.
func (c *Claim) Put(h *entry.Header, value []byte) error {
	d := Draft{e: c.e, ctx: c.ctx, id: c.name.ID(), loaded: true}
	return d.put(h, value, c.stands(h.Tags))
}

// NewDraft begins the loaded value as a stream.
func (c *Claim) NewDraft() (*Draft, error) { return c.e.NewDraft(c.ctx, c.name) }

// Reserve makes what room it can for a value that something else is about to write.
func (c *Claim) Reserve(size int64) {
	d, err := c.NewDraft()
	if err != nil || d.fits(size) != nil || d.reserve(size, 0) != nil {
		return
	}
	room := d.call()
	_ = room.retry(func() (err error) { // The write itself tells if there is none.
		free, err := c.e.Root.Free()
		if d.full.lacks = size + minFreed - free; err == nil && d.full.lacks > 0 {
			return syscall.ENOSPC
		}
		return err
	})
}

// Install is Put for a finished draft.
func (c *Claim) Install(d *Draft) error {
	d.loaded = true
	return d.Install(c.stands(d.record.Tags))
}

func (c *Claim) stands(tags []string) Condition {
	return func(tx *txn.Tx, old *entry.Header) error {
		load, err := loads.Read(tx.Conf.Dir, c.name.ID())
		if err != nil {
			return err
		}
		return conflictUnless(tx.State.Has(journal.Loads) && load.Stands(c.token, tags) && (old == nil || old.Same(&c.seen)))
	}
}

// Release ends the claim. It is called once.
func (c *Claim) Release() {
	if c.token != "" && c.lock.Check() == nil {
		_ = loads.Cancel(c.e.Root.Config().Dir, c.name.ID()) // Else the next load does.
	}
	if err := c.lock.Unlock(); err != nil {
		c.e.Root.Log.Warn("could not release a key's lock", "error", err)
	}
}
