package filecache

import (
	"cmp"
	"context"
	"io"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/pins"
	"github.com/fcache/fcache/internal/entry"
)

// A Loader makes the value that [Cache.Fetch] missed, and writes it to l. If it
// returns an error, nothing is stored. It runs in the caller's goroutine, but
// for [StaleWhileRevalidate].
type Loader func(ctx context.Context, l *Load) error

// Load takes a value from a [Loader]. It is for one goroutine at a time, and
// only until the Loader returns.
type Load struct {
	engine    *engine.Engine
	name      entry.Name
	opts      setOptions
	digest    string
	streaming bool
	claim     *engine.Claim // nil once the value is not going to be stored
	holding   *holding

	// The value goes to data or, when streaming, to draft until that fails and
	// to spool from then on.
	data  []byte
	draft *engine.Draft
	spool entry.Spool
	pin   *pins.Pin // the directory of a FileLoad, which takes their place

	accepts  func(*entry.Header) bool // whether the Fetch would take that for a hit
	imported *entry.Header
	written  bool

	skipped  bool
	storeErr error // why the value will not be stored
	err      error // why there is no value at all
}

// begin starts the load. seen is the entry that it is to replace.
func (l *Load) begin(ctx context.Context, seen entry.Header, digest string) {
	l.data, l.digest = []byte{}, digest
	if l.claim == nil {
		return
	}
	l.holding = &holding{root: l.engine.Root.Path, id: l.name.ID()}
	if l.storeErr = l.claim.Begin(ctx, seen); l.storeErr != nil {
		l.release()
	} else if l.streaming {
		l.newDraft()
	}
}

func (l *Load) newDraft() {
	if l.claim == nil {
		return
	}
	draft, err := l.claim.NewDraft()
	if l.storeErr = err; err != nil {
		l.release()
		return
	}
	l.draft = draft
	l.SetOptions()
}

// release frees the key, as soon as it is known that waiting will bring nothing.
func (l *Load) release() {
	if l.holding != nil {
		l.holding.over.Store(true)
	}
	if l.claim != nil {
		l.claim.Release()
		l.claim = nil
	}
}

// Write adds to the value. It does not fail for want of room in the cache.
func (l *Load) Write(p []byte) (int, error) {
	if l.err != nil {
		return 0, l.err
	}
	if l.written = true; !l.streaming {
		l.data = append(l.data, p...)
		return len(p), nil
	}
	if l.draft != nil {
		// What is skipped must not take the cache's room, nor evict to make it.
		if !l.skipped {
			if _, l.storeErr = l.draft.Write(p); l.storeErr == nil {
				return len(p), nil
			}
		}
		if l.leaveCache(); l.err != nil {
			return 0, l.err
		}
	}
	return l.spool.Write(p)
}

// leaveCache moves the value so far from the draft to the spool.
func (l *Load) leaveCache() {
	l.release()
	l.err = l.draft.CopyTo(&l.spool)
	l.draft.Discard()
	l.draft = nil
}

// ReadFrom adds all of r to the value. If r fails, so does the Fetch. After an
// error, more may have been read from r than the count says.
func (l *Load) ReadFrom(r io.Reader) (int64, error) {
	if l.draft != nil {
		l.draft.ExpectSize(entry.Remaining(r))
	}
	n, err := entry.Copy(l, r, entry.FileSize(r))
	if l.err == nil {
		l.err = err
	}
	return n, err
}

// SetOptions sets the entry's lifetime, tags or metadata, over and above the
// options given to the Fetch. It may be called before or after writing. If one
// is out of bounds or is a condition, the value is returned but not stored.
func (l *Load) SetOptions(opts ...SetOption) {
	l.opts.add(opts)
	if h, err := l.opts.header(l.name); err == nil && l.draft != nil {
		l.draft.Expect(&h)
	}
}

// Skip declines to have the value stored. The caller of Fetch still gets all
// that is written, before or after. Those who wait for the key go on at once.
func (l *Load) Skip() {
	l.skipped = true
	l.release()
}

// finish stores the value if it can, and returns it in any case.
func (l *Load) finish() (a answer, err error) {
	if l.err != nil {
		return a, l.err
	}
	h, optsErr := l.opts.header(l.name)
	if h.Sources = l.digest; l.opts.condition != nil {
		optsErr = errCondition
	}
	if a.Imported = l.imported != nil; a.Imported {
		h, optsErr = *l.imported, nil
		h.Copied = true
	}
	l.storeErr = cmp.Or(l.storeErr, optsErr)
	keep := l.storeErr == nil && !l.skipped
	if l.pin != nil {
		if a, err = l.finishFile(&h, keep); err != nil {
			return a, err
		}
	} else if l.streaming {
		if a.value, err = l.finishStream(&h, keep); err != nil {
			return a, err
		}
	} else if a.data, h.Size = l.data, int64(len(l.data)); keep {
		l.storeErr = l.claim.Put(&h, l.data)
	}
	if l.storeErr != nil || l.skipped {
		h.Version, h.Expires = 0, max(h.Expires, 0)
	}
	if a.value != nil {
		h.Size, h.Sum, h.Blocks = a.value.Size, a.value.Sum, a.value.Blocks
		a.value.Header = h
	}
	if a.header = h; !l.skipped {
		a.StoreErr = l.storeErr
	}
	return a, nil
}

func (l *Load) finishStream(h *entry.Header, keep bool) (value *entry.Value, err error) {
	if keep {
		if l.storeErr = l.draft.Finish(h); l.storeErr == nil {
			value, l.storeErr = l.draft.OpenValue()
		}
		if l.storeErr == nil {
			l.storeErr = l.claim.Install(l.draft)
			return value, nil
		}
	}
	if l.draft != nil {
		if l.leaveCache(); l.err != nil {
			return nil, l.err
		}
	}
	return l.spool.Value(*h)
}

func (l *Load) end() {
	l.release()
	if l.draft != nil {
		l.draft.Discard()
	}
	if l.pin != nil {
		_ = l.pin.Release() // A sweep takes what is left.
	}
	l.spool.Discard()
	l.draft, l.err = nil, ErrClosed
}
