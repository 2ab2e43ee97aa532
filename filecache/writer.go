package filecache

import (
	"context"
	"errors"
	"io"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
)

// Writer streams a value into the cache, with no lock held. Nobody sees any of
// it until Commit. Once a Write or a ReadFrom has failed, so does Commit, so
// half a value is never stored. A Writer is for one goroutine at a time.
type Writer struct {
	cache *Cache
	name  entry.Name
	opts  setOptions
	draft *engine.Draft
	err   error // ErrClosed after the end
}

// Create begins a value for key. The caller must call [Writer.Close], and
// before that [Writer.Commit] if the value is to be stored. It fails for a key or
// an option that is out of bounds, and takes no lock.
func (c *Cache) Create(key string, opts ...SetOption) (*Writer, error) {
	name, err := c.name(key)
	if err != nil {
		return nil, err
	}
	w := &Writer{cache: c, name: name}
	if w.draft, err = c.engine.NewDraft(context.Background(), name); err != nil {
		return nil, err
	}
	if w.SetOptions(opts...); w.err != nil {
		return nil, w.err
	}
	return w, nil
}

// SetOptions adds to the options given to [Cache.Create], for what is known
// only once the value is written. If one is out of bounds, the next call fails.
func (w *Writer) SetOptions(opts ...SetOption) {
	if w.err != nil {
		return
	}
	w.opts.add(opts)
	h, err := w.opts.header(w.name)
	if w.fail(err) == nil {
		w.draft.Expect(&h)
		w.draft.Condition = w.opts.condition
	}
}

// fail gives up the value if err is an error, and returns it.
func (w *Writer) fail(err error) error {
	if err != nil && w.err == nil {
		w.err = err
		w.draft.Discard()
	}
	return err
}

// Write implements [io.Writer]. It fails with [ErrTooLarge] as soon as the value
// passes the cache's size limit. It evicts as it goes to keep [WithMinFree], or
// fails with [ErrConflict] if a condition shows that to be in vain.
func (w *Writer) Write(p []byte) (int, error) {
	if w.err != nil {
		return 0, w.err
	}
	n, err := w.draft.Write(p)
	return n, w.fail(err)
}

// ReadFrom implements [io.ReaderFrom]. If r fails, the value is given up. After
// an error, more may have been read from r than the count says. If r is a file or
// otherwise tells its size, a value that can never fit fails before it evicts.
func (w *Writer) ReadFrom(r io.Reader) (int64, error) {
	if w.err != nil {
		return 0, w.err
	}
	n, err := w.draft.ReadFrom(r)
	return n, w.fail(err)
}

// Commit stores the value as [Cache.Set] does, with its errors, and ends the
// Writer. It also fails if the cache was removed while a large value was written.
func (w *Writer) Commit() error {
	if w.err != nil {
		return w.err
	}
	defer w.Close()
	h, err := w.opts.header(w.name)
	if err = errors.Join(err, w.cache.usable()); err == nil {
		err = w.draft.Finish(&h)
	}
	if err != nil {
		return err
	}
	return w.draft.Install(w.opts.condition)
}

// Close discards the value, unless it was committed. It always returns nil.
func (w *Writer) Close() error {
	w.draft.Discard()
	w.err = ErrClosed
	return nil
}
