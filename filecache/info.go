package filecache

import (
	"fmt"
	"io/fs"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/tree"
)

// Version identifies one write of a value, for [IfVersion]. Versions are random
// and have no order. No entry has the zero Version.
type Version uint64

// String returns the version as the entry's file has it, in 16 hex digits.
func (v Version) String() string { return fmt.Sprintf("%016x", uint64(v)) }

// Info describes an entry.
type Info struct {
	Namespace, Key string
	// Size is the length of the value.
	Size int64
	// Created is when the value was stored.
	Created time.Time
	// LastUsed is when it was last read or written. That is kept in the index,
	// which reads do not open, so only [Cache.Entries] fills it in. See also
	// [Cache.LastUsed].
	LastUsed time.Time
	// Expires is the zero time for an entry that never does.
	Expires   time.Time
	KeepStale time.Duration
	Version   Version
	Tags      []string
	// Meta is kept in the entry's file, so [Cache.Entries] leaves it nil.
	Meta []byte
	// Path is the absolute path of the entry's file: a header, then the value. If Mode
	// is not zero it is the bare value's, and goes with the entry; see [Cache.Pin].
	Path string
	// Mode is zero unless the entry was stored [AsFile]. It is then what that kept of its
	// argument, before the cache's umask.
	Mode fs.FileMode
}

func timeOf(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos)
}

func (c *Cache) info(id entry.ID, h *entry.Header) Info {
	path := c.engine.Root.EntryPath(id)
	if h.Mode != 0 {
		path += tree.ValueSuffix(h.Version)
	}
	return Info{
		Namespace: h.Namespace, Key: h.Key, Size: h.Size, Created: timeOf(h.Created), Expires: timeOf(h.Expires),
		KeepStale: time.Duration(h.Stale), Version: Version(h.Version), Tags: h.Tags, Meta: h.Meta, Path: path, Mode: h.Mode,
	}
}
