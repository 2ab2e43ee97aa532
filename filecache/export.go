package filecache

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fcache/fcache/internal/entry"
)

// ID returns 32 hex digits that stand for key in this namespace, the same in every cache.
func (c *Cache) ID(key string) (string, error) {
	name, err := c.name(key)
	if err != nil {
		return "", err
	}
	return name.ID().String(), nil
}

// Export returns the whole entry as bytes, for [Load.Import] in another cache: a header
// with its key, times, tags, metadata and checksums, and then the value. They can be read,
// with the checks of [Reader.ReadAt], until the Reader is closed.
func (r *Reader) Export() *io.SectionReader {
	h := r.value.Header
	e := exported{h.Encode(nil, 0), r}
	return io.NewSectionReader(e, 0, h.Len+h.Size)
}

type exported struct {
	header []byte
	value  io.ReaderAt
}

func (e exported) ReadAt(p []byte, off int64) (n int, err error) {
	if off < int64(len(e.header)) {
		if n = copy(p, e.header[off:]); n == len(p) {
			return n, nil
		}
	}
	m, err := e.value.ReadAt(p[n:], off+int64(n-len(e.header)))
	return n + m, err
}

// Import takes an entry that [Reader.Export] gave as the loaded one, with its own creation
// time, expiry, tags and metadata in place of the Fetch's options. It is for a loader that has
// written nothing, and that returns if Import succeeds.
//
// After an error the loader can go on as if it had not called it. The error is r's, or
// matches [ErrNotFound] if the entry would be a miss for this Fetch: it is damaged or another
// key's ([ErrCorrupt]), has expired, or fails [Validate] or [WhileUnchanged].
func (l *Load) Import(r io.Reader) error {
	if l.err != nil {
		return l.err
	} else if l.written {
		return invalid(errors.New("an entry cannot be imported after a write"))
	}
	h, err := entry.ReceiveHeader(r, l.name.ID())
	switch {
	case err != nil:
	case h.Expired(time.Now().UnixNano()):
		return ErrExpired
	case !l.accepts(&h):
		return ErrNotFound
	default:
		if l.draft != nil {
			l.draft.Expect(&h)
			l.draft.ExpectSize(h.Size)
		}
		if err = entry.ReceiveValue(l, r, &h); err == nil {
			l.imported = &h
			return nil
		}
		l.startOver()
	}
	if errors.Is(err, entry.ErrDamaged) {
		return fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	return err
}

// startOver drops what was written.
func (l *Load) startOver() {
	l.data, l.written, l.err = l.data[:0], false, nil
	if l.spool.Discard(); l.draft != nil {
		l.draft.Discard()
		l.draft = nil
		l.newDraft()
	}
}
