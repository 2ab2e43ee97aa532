package filecache

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/fcache/fcache/fsck"
	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/engine/layout"
	"github.com/fcache/fcache/internal/engine/wait"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/settings"
)

// Cache is a handle on a cache directory, or on one namespace of it. All its
// methods are safe for concurrent use. It holds no lock between calls, and no
// file once it is idle, so keeping it open hinders nobody.
type Cache struct {
	*handle
	namespace string
	// view says that it came from Namespace.
	view bool
}

// handle is what a Cache shares with its namespaces.
type handle struct {
	engine    *engine.Engine
	closed    atomic.Bool
	refreshes refreshes
}

// Open opens the cache in dir, and creates it and its parents if need be. Any
// number of processes may do so at once. It refuses a directory that holds
// someone else's files with [ErrForeignDir], and a cache of a newer format.
//
// Open does not wait for the index, however large the cache. If it lowers a
// limit, what it cannot evict at once goes in the background or with the next
// write.
func Open(dir string, opts ...Option) (*Cache, error) {
	o, err := newOptions(opts)
	if err != nil {
		return nil, err
	}
	ctx := wait.Within(context.Background(), o.handle.LockTimeout)
	e, err := engine.Open(ctx, dir, o.forEngine())
	if err != nil {
		return nil, err
	}
	if err := adopt(ctx, e, o); err != nil {
		e.Close()
		return nil, err
	}
	return &Cache{handle: &handle{engine: e}}, nil
}

// adopt holds the options against the stored settings, and stores new limits.
func adopt(ctx context.Context, e *engine.Engine, o *options) error {
	stored := e.Root.Config().Settings
	wanted := stored
	o.apply(&wanted)
	if err := wanted.Validate(); err != nil {
		return invalid(err)
	}
	for _, name := range []string{settings.Depth, settings.Umask, settings.Lock} {
		if have, want := stored.Get(name), wanted.Get(name); have != want {
			return fmt.Errorf("the cache in %s has %s %s, not %s; leave that option out, or change the cache with Cache.Configure or: fcache -d %q config %s %s",
				e.Root.Path, name, have, want, e.Root.Path, name, want)
		}
	}
	if wanted == stored || e.Root.ReadOnly {
		return nil
	}
	if err := e.SetLimits(ctx, o.apply); err != nil {
		return err
	}
	e.TrimSoon(ctx)
	return nil
}

func (o *options) forEngine() engine.Options {
	so := o.handle
	if !o.noCreate {
		so.Create = o.apply
	}
	so.Resync = func(ctx context.Context, root string) error {
		_, err := fsck.Run(ctx, root, fsck.Options{IfDue: true})
		return err
	}
	return so
}

// Destroy removes the cache in dir: all that fcache made there, and then dir
// itself if that leaves it empty and it is not a link. A missing or empty
// directory is no error, and one that is not a cache gives [ErrForeignDir]. A
// handle that is still open makes the cache anew when it next writes, lists or
// asks for [Stats]. If Destroy is interrupted, call it again, or have fsck count
// what is left.
func Destroy(dir string) error { return layout.Destroy(dir) }

// Namespace returns a view of the cache with keys of its own, which shares the
// limits and the counters. Namespaces nest: namespace "b" of namespace "a" is
// "a/b". The name "" gives a view of this same namespace, on which [Cache.Clear]
// and [Cache.Purge] cover no other. If the name is too long, each use of the view says so.
func (c *Cache) Namespace(name string) *Cache {
	switch {
	case name == "":
		name = c.namespace
	case c.namespace != "":
		name = c.namespace + "/" + name
	}
	return &Cache{handle: c.handle, namespace: name, view: true}
}

// DefaultNamespace returns a view of the default namespace, from any other.
func (c *Cache) DefaultNamespace() *Cache { return &Cache{handle: c.handle, view: true} }

// Dir returns the cache's directory, as an absolute path with links resolved.
func (c *Cache) Dir() string { return c.engine.Root.Path }

// Close waits for the refreshes of [StaleWhileRevalidate] and records the last
// hits and misses. If the cache is being healed, it gives that a second more. It
// does not wait for a user that is stuck, but leaves out what that is in the way of.
// Nothing but those counts is lost if a process ends without it.
//
// A [Reader] that is open stays usable. Closing twice is no error, and closing
// a namespace does nothing.
func (c *Cache) Close() error {
	if c.view {
		return nil
	}
	c.refreshes.finish()
	if !c.closed.Swap(true) {
		c.engine.Close()
	}
	return nil
}

// usable returns why the handle cannot be used, if it cannot.
func (c *Cache) usable() error {
	if c.closed.Load() {
		return ErrClosed
	}
	return invalid(entry.ValidateNamespace(c.namespace))
}

func (c *Cache) name(key string) (entry.Name, error) {
	name := entry.Name{Namespace: c.namespace, Key: key}
	if c.closed.Load() {
		return name, ErrClosed
	}
	return name, invalid(name.Validate())
}
