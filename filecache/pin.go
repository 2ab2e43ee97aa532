package filecache

import (
	"context"
	"io/fs"
	"sync"

	"github.com/fcache/fcache/internal/engine/pins"
	"github.com/fcache/fcache/internal/entry"
)

// AsFile stores the value as a bare, read-only file beside its header, so that
// [Cache.Pin] need not copy it. The file has the permissions to read and to execute that
// mode gives and the cache's umask allows, and its owner may always read it. To every
// other call it is an entry like any other.
//
// The first such entry moves the cache to format 2, which the first release refuses.
func AsFile(mode fs.FileMode) SetOption {
	return func(o *setOptions) { o.mode = entry.ValueMode(mode) }
}

// MoveFile stores the regular file at path under key, [AsFile] with its own mode unless
// opts give another, and removes it from there. It reads the file once, for the
// checksums, and copies it only if it is on another volume, has other hard links or is
// another user's. Nothing may write to it any more.
//
// The errors are those of [Cache.Set] and the file's own, and leave the file as it
// was; but one that says that it could not be removed comes after it was stored.
func (c *Cache) MoveFile(key, path string, opts ...SetOption) error {
	name, err := c.name(key)
	if err != nil {
		return err
	}
	var o setOptions
	o.add(opts)
	h, err := o.header(name)
	if err != nil {
		return err
	}
	return c.engine.MoveFile(context.Background(), &h, path, o.condition)
}

// Pin is a value as a read-only file, to run, map, open as a database or give to
// another program. Its methods are safe for concurrent use.
type Pin struct {
	path  string
	info  Info
	close func() error
}

func (c *Cache) newPin(p *pins.Pin, path string, id entry.ID, h *entry.Header) *Pin {
	var once sync.Once
	return &Pin{path, c.info(id, h), func() (err error) {
		once.Do(func() { err = p.Release() })
		return err
	}}
}

// Pin returns the value of key as a file, which stays until [Pin.Close] whatever is
// evicted, replaced or cleared, and also after [Cache.Close]. It counts as a use, misses as
// [Cache.Get] does, and takes no lock. If the process dies, the cache's later users remove
// its pins. Only [Destroy], and whatever else removes the cache's files, ends one sooner.
//
// A value that was stored [AsFile] is pinned by a hard link. Any other, or one that
// cannot be linked, is copied: into the cache's directory or, if that cannot be written, the
// system's temporary one. Pinned files do not count against the cache's limits, so
// they can hold disk beyond them.
//
// A copy is checked whole, and so is a file of up to 64 KiB. A larger file is checked
// whole if its length or modification time has changed, or a restart may have torn it.
// So only damage that leaves both as they were goes unseen; a read or fsck's Verify finds
// that. Do not make the file writable and change it: it is the entry's own.
func (c *Cache) Pin(key string) (*Pin, error) { return c.pin(key, false) }

// PinOpen is a cheaper [Cache.Pin], for a program that pins thousands. On Linux it holds
// an [AsFile] value open, and the path is that of the descriptor under /proc. So it writes
// nothing, and needs no copy from a read-only cache or of another user's file. But the path
// serves only this user's processes in this container, and no program that resolves links
// by itself, as SQLite does. Where it cannot do that, it is Pin.
func (c *Cache) PinOpen(key string) (*Pin, error) { return c.pin(key, true) }

func (c *Cache) pin(key string, open bool) (*Pin, error) {
	id, value, err := c.openLive(key)
	var p *pins.Pin
	if err == nil {
		p, err = c.engine.Pin(id, value, open)
	}
	if c.count(id, err); err != nil {
		return nil, err
	}
	return c.newPin(p, p.Path, id, &value.Header), nil
}

// Path returns the file's absolute path.
func (p *Pin) Path() string { return p.path }

// Info describes the entry as it was when it was pinned.
func (p *Pin) Info() Info { return p.info }

// Close removes the path. Whoever has the file open keeps it. Closing twice is no error.
func (p *Pin) Close() error { return p.close() }
