package filecache

import (
	"context"
	"io"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/store"
)

// A Loader makes the value that [Cache.Fetch] missed, and writes it to l. If it
// returns an error, nothing is stored. It runs in the caller's goroutine, but
// for [StaleWhileRevalidate].
type Loader func(ctx context.Context, l *Load) error

// Load takes a value from a [Loader]. It is for one goroutine at a time, and
// only until the Loader returns.
type Load struct {
	store     *store.Store
	name      entry.Name
	opts      setOptions
	digest    string
	streaming bool
	claim     *store.Claim

	// The value goes to data or, when streaming, to draft until that fails and
	// to spool from then on.
	data  []byte
	draft *store.Draft
	spool entry.Spool

	skipped  bool
	storeErr error // why the value will not be stored
	err      error // why there is no value at all
}

func (l *Load) begin(storeErr error) {
	l.data = []byte{}
	if storeErr == nil && l.streaming {
		var draft *store.Draft
		if draft, storeErr = l.store.NewDraft(l.name); storeErr == nil {
			l.draft = draft
			l.SetOptions()
		}
	}
	l.storeErr = storeErr
}

// Write adds to the value. It does not fail for want of room in the cache.
func (l *Load) Write(p []byte) (int, error) {
	if l.err != nil {
		return 0, l.err
	}
	if !l.streaming {
		l.data = append(l.data, p...)
		return len(p), nil
	}
	if l.draft != nil {
		_, err := l.draft.Write(p)
		if err == nil {
			return len(p), nil
		}
		if l.leaveCache(err); l.err != nil {
			return 0, l.err
		}
	}
	return l.spool.Write(p)
}

// leaveCache moves the value so far from the draft to the spool.
func (l *Load) leaveCache(why error) {
	l.storeErr, l.err = why, l.draft.CopyTo(&l.spool)
	l.draft.Discard()
	l.draft = nil
}

// ReadFrom adds all of r to the value. If r fails, so does the Fetch.
func (l *Load) ReadFrom(r io.Reader) (int64, error) {
	n, err := copyChunks(l, r)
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
	if l.skipped = true; l.claim != nil {
		l.claim.Release()
	}
}

// finish stores the value if it can, and returns it in any case.
func (l *Load) finish() (a answer, err error) {
	if l.err != nil {
		return a, l.err
	}
	h, err := l.opts.header(l.name)
	if h.Sources = l.digest; l.opts.condition != nil {
		err = errCondition
	}
	if l.storeErr == nil {
		l.storeErr = err
	}
	keep := l.storeErr == nil && !l.skipped
	if l.streaming {
		a.value, err = l.finishStream(&h, keep)
	} else if a.data, h.Size, err = l.data, int64(len(l.data)), nil; keep {
		l.storeErr = l.claim.Put(&h, l.data)
	}
	if l.storeErr != nil || l.skipped {
		h.Version, h.Expires = 0, max(h.Expires, 0)
	}
	if a.value != nil {
		h.Len, h.Size = a.value.Len, a.value.Size
		a.value.Header = h
	}
	if a.header = h; !l.skipped {
		a.StoreErr = l.storeErr
	}
	return a, err
}

func (l *Load) finishStream(h *entry.Header, keep bool) (*entry.Value, error) {
	if l.draft == nil {
		return l.spool.Value(*h)
	}
	written := h
	if !keep {
		written = &entry.Header{Name: l.name} // h may be out of bounds.
	}
	var value *entry.Value
	err := l.draft.Finish(written)
	if err == nil {
		value, err = l.draft.OpenValue()
	}
	if err != nil {
		if l.leaveCache(err); l.err != nil {
			return nil, l.err
		}
		return l.spool.Value(*h)
	}
	if keep {
		l.storeErr = l.claim.Install(l.draft)
	}
	return value, nil
}

func (l *Load) end() {
	if l.draft != nil {
		l.draft.Discard()
	}
	l.spool.Discard()
	l.draft, l.claim, l.err = nil, nil, ErrClosed
}
