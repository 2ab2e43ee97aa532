package engine

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/fcache/fcache/internal/engine/draft"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/txn"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// Draft is an entry on its way into the cache, for which room is made as it grows.
// It is for one goroutine. Discard must be called in the end, whatever else was.
type Draft struct {
	// Condition, if set, has the draft fail early rather than evict in vain.
	Condition Condition

	e    *Engine
	ctx  context.Context
	conf *layout.Config
	id   entry.ID
	file draft.Draft

	record   journal.Record
	expected int64 // the least that the value's size will be
	full     fullDisk
	retimed  bool // it is the old value with a new expiry
	loaded   bool // it comes from the holder of the entry's Claim
}

// NewDraft begins an entry. If ctx is from Limit, its methods share that deadline.
func (e *Engine) NewDraft(ctx context.Context, name entry.Name) (*Draft, error) {
	d := &Draft{e: e, ctx: ctx, id: name.ID()}
	c := e.call(ctx)
	return d, c.retry(d.begin)
}

func (d *Draft) begin() (err error) {
	if d.e.Root.ReadOnly {
		return layout.ErrReadOnly
	}
	if d.conf, err = d.e.Root.Refresh(); err == nil {
		d.file.Dir = d.conf.Dir
	}
	return err
}

// call returns one that may evict for the draft.
func (d *Draft) call() call {
	c := d.e.resyncingCall(d.ctx)
	c.full, c.plan.Spare = &d.full, d.id
	return c
}

// Expect plans room for a header like h.
func (d *Draft) Expect(h *entry.Header) { d.file.Expect(h) }

// ExpectSize says that at least so many more bytes will be written, so that a value
// that can never fit fails before anything is evicted for it.
func (d *Draft) ExpectSize(n int64) {
	d.expected = max(d.expected, d.file.Size+n)
	d.file.ExpectSize(d.expected)
}

func (d *Draft) fits(size int64) error {
	if limit := d.conf.MaxSize; limit > 0 && size > limit {
		return fmt.Errorf("%w of %d bytes; raise max-size to store it", ErrTooLarge, limit)
	}
	return nil
}

// reserve keeps min-free for size bytes that are about to be written, and fails if
// it cannot be kept for those and rest more.
func (d *Draft) reserve(size, rest int64) error {
	if d.conf.MinFree == 0 {
		return nil
	}
	if free, err := d.e.Root.Free(); err != nil || free-size-rest >= d.conf.MinFree {
		return err
	}
	c := d.call()
	return c.write(func(tx *txn.Tx) error {
		if d.Condition != nil {
			if old, err := tx.Current(d.id); err != nil {
				return err
			} else if err := d.Condition(tx, old.Header); err != nil {
				return err
			}
		}
		return d.e.victims.Reserve(tx, &c.plan, size, rest)
	})
}

// noteFull says, if err is of a full disk, that the file lacks size bytes more.
func (d *Draft) noteFull(err error, size int64) error {
	if err != nil && fsys.Full(err) {
		d.full.lacks = d.file.Unwritten() + size
	}
	return err
}

// Write adds all of p to the value or, with an error, none of it.
func (d *Draft) Write(p []byte) (int, error) {
	n, err := unsummed{d}.Write(p)
	_, _ = d.file.Sums().Write(p[:n])
	return n, err
}

// ReadFrom adds all of r to the value. After an error only Discard is of use.
func (d *Draft) ReadFrom(r io.Reader) (int64, error) {
	d.ExpectSize(entry.Remaining(r))
	return entry.Copy(unsummed{d}, d.file.Summing(r), entry.FileSize(r))
}

// unsummed writes to a draft, and leaves the checksums to its user.
type unsummed struct{ *Draft }

func (d unsummed) Write(p []byte) (n int, err error) {
	size := int64(len(p))
	d.full.rest = max(d.expected-d.file.Size-size, 0)
	if err := d.fits(d.file.Size + size + d.full.rest); err != nil {
		return 0, err
	}
	toDisk := d.file.Spills(len(p))
	if toDisk == 0 {
		return d.file.Write(p)
	}
	if err := d.reserve(toDisk, d.full.rest); err != nil {
		return 0, err
	}
	c := d.call()
	err = c.retry(func() (err error) {
		n, err = d.file.Write(p)
		return d.noteFull(err, size+d.file.Moves(len(p)))
	})
	return n, err
}

// Finish completes the file with the header h, in which it fills in what the
// caller cannot know. If it fails, CopyTo may still get the value back.
func (d *Draft) Finish(h *entry.Header) error {
	d.ctx = d.e.Limit(d.ctx) // Install is part of the same call.
	c := d.call()
	d.full.rest = 0
	return c.retry(func() error { return d.finish(h) })
}

func (d *Draft) finish(h *entry.Header) error {
	now := d.e.stamp()
	if !d.retimed {
		h.Version = max(rand.Uint64(), 1)
	}
	if !d.retimed && !h.Copied || entry.Ahead(h.Created, now) {
		h.Created = now
	}
	if h.Expires == DefaultExpiry {
		h.Expires = ExpiryAfter(d.conf.DefaultTTL)
	}
	err := d.file.Finish(h, d.e.opts.Sync)
	d.record = journal.Record{Header: *h, Used: now}
	return d.noteFull(err, 0)
}

// CopyTo writes the value so far to w, and fails if the disk has not kept it.
func (d *Draft) CopyTo(w io.Writer) error { return d.file.CopyTo(w) }

// OpenValue returns a reader of a finished draft, which outlives it.
func (d *Draft) OpenValue() (*entry.Value, error) {
	return d.file.OpenValue(d.record.Header, d.e.Root.Volume.NFS)
}

// Change closes a finished draft, and returns the change that would install it.
func (d *Draft) Change() (txn.Change, error) {
	place := func(_ fsys.Dir, home string) error { return d.file.Place(home, true, false) }
	return txn.Change{ID: d.id, Record: &d.record, Place: place}, d.file.Seal()
}

// Discard removes the draft's file, unless it was installed.
func (d *Draft) Discard() { d.file.Discard() }
