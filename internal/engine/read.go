package engine

import (
	"errors"
	"fmt"

	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/system/fsys"
)

// maxStale is how often a read starts over because another host replaced the
// file under it, before it counts as a miss.
const maxStale = 5

// reading runs read on an entry's file, and turns its errors into the cache's.
func (e *Engine) reading(id entry.ID, read func(fsys.File) error) error {
	for stale := 0; stale < maxStale; {
		f, err := e.Root.OpenEntry(id)
		if err == nil {
			err = read(f)
		}
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errReplaced):
		case fsys.Absent(err):
			return ErrNotFound
		case errors.Is(err, entry.ErrUnwanted):
			return ErrExpired
		case !fsys.Stale(err):
			return e.ReadError(id, err)
		default:
			stale++
		}
	}
	return ErrNotFound
}

// errReplaced says that a bare value has gone because its header has.
var errReplaced = errors.New("the entry was replaced while it was opened")

func openBare(root *layout.Root, h *entry.Header) (*entry.Value, error) {
	f, err := root.OpenBare(h.ID(), h.Version)
	if err != nil {
		return nil, err
	}
	return entry.OpenBare(f, *h)
}

// followHeader opens the bare value of a header that was read with no lock.
func (e *Engine) followHeader(h entry.Header) (*entry.Value, error) {
	v, err := openBare(e.Root, &h)
	if !fsys.Absent(err) {
		return v, err
	}
	f, openErr := e.Root.OpenEntry(h.ID())
	if openErr != nil {
		return nil, openErr
	}
	defer f.Close()
	if now, readErr := entry.ReadHeader(f, h.Name); readErr != nil {
		return nil, readErr
	} else if now.Version != h.Version {
		return nil, errReplaced
	}
	return nil, err
}

// ReadError explains an error that came from reading an entry's file.
func (e *Engine) ReadError(id entry.ID, err error) error {
	switch path := e.Root.EntryPath(id); {
	case errors.Is(err, entry.ErrDamaged):
		e.Root.Log.Warn("corrupt entry", "path", path, "error", err)
		return fmt.Errorf("%w: %s: %w; run fcache fsck --verify", ErrCorrupt, path, err)
	case fsys.Stale(err):
		return fmt.Errorf("another host replaced or removed %s while it was read; open it again: %w", path, err)
	default:
		return fmt.Errorf("reading %s: %w", path, err)
	}
}

// Read returns an entry's header and value, or ErrExpired if accept turns the
// header down. A sound header is returned even with an error. For brief, see
// entry.Parse. It counts nothing.
func (e *Engine) Read(id entry.ID, name entry.Name, brief bool, accept func(entry.Header) bool) (h entry.Header, value []byte, err error) {
	err = e.reading(id, func(f fsys.File) (err error) {
		h, value, err = entry.ReadAll(f, name, brief, accept)
		if _ = f.Close(); !errors.Is(err, entry.ErrBare) {
			return err
		}
		v, err := e.followHeader(h)
		if err == nil {
			value, err = v.ReadAll()
			_ = v.Close()
		}
		return err
	})
	return h, value, err
}

// OpenValue opens an entry, expired or not. A sound header is returned even
// with an error. It counts nothing.
func (e *Engine) OpenValue(id entry.ID, name entry.Name) (v *entry.Value, h entry.Header, err error) {
	err = e.reading(id, func(f fsys.File) (err error) {
		if v, h, err = entry.OpenValue(f, name); errors.Is(err, entry.ErrBare) {
			v, err = e.followHeader(h)
		}
		if err == nil {
			v.Proofs = &e.proofs
		}
		return err
	})
	return v, h, err
}

// Stat is OpenValue for one who wants only the header.
func (e *Engine) Stat(id entry.ID, name entry.Name) (h entry.Header, err error) {
	err = e.reading(id, func(f fsys.File) (err error) {
		h, err = entry.Inspect(f, name)
		if _ = f.Close(); !errors.Is(err, entry.ErrBare) {
			return err
		}
		v, err := e.followHeader(h)
		if err == nil {
			_ = v.Close()
		}
		return err
	})
	return h, err
}

// Hit counts a hit, which is also a use.
func (e *Engine) Hit(id entry.ID) {
	if !e.Root.ReadOnly {
		e.hits.Use(id, e.stamp())
	}
}

// Count adds to the counters. A read-only handle keeps its store failures to itself.
func (e *Engine) Count(c journal.Counters) {
	if e.Root.ReadOnly {
		e.unrecorded.Add(c.StoreFailures)
	} else {
		e.hits.Count(c)
	}
}
