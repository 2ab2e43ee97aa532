package remote

import (
	"bytes"
	"io"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
)

// A write or delete has an empty entry as a mark until it has reached the store. An object that
// was made before the mark is out of date for this host, which so never goes back on its own change.
func unsharedKey(name string) string { return "unshared/" + name }

// unsharedFor outlasts the objects of most stores, and still lets marks go from a cache with no limits.
const unsharedFor = 30 * 24 * time.Hour

func (t *tier) markUnshared(name string) {
	_ = t.state.Set(unsharedKey(name), nil, filecache.TTL(unsharedFor)) // A cache that cannot hold it may get the old object.
}

// unsharedSince returns the zero time if there is no mark.
func (t *tier) unsharedSince(name string) time.Time {
	mark, _ := t.state.Stat(unsharedKey(name))
	return mark.Created
}

// unmark removes the mark of that time, but not one of a later change.
func (t *tier) unmark(name string, since time.Time) {
	if !since.IsZero() && t.unsharedSince(name).Equal(since) {
		_ = t.state.Delete(unsharedKey(name)) // Else it costs a miss.
	}
}

func importIfMadeAfter(t time.Time, name string, object io.Reader, l *filecache.Load) error {
	var header bytes.Buffer
	id, _ := entry.ParseID(name)
	if h, err := entry.ReceiveHeader(io.TeeReader(object, &header), id); err == nil && h.Created <= t.UnixNano() {
		return filecache.ErrNotFound
	}
	return l.Import(io.MultiReader(&header, object))
}
