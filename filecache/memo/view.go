package memo

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"slices"
	"sync/atomic"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

// A View is a cache seen as holding values of type T. Its keys are the cache's
// own, and an entry's value is just what the codec wrote. It is safe for
// concurrent use, and every caller gets a copy of its own.
type View[T any] struct {
	cache  *filecache.Cache
	remote *remote.Cache // nil if the cache is only local
	codec  Codec[T]
}

// NewView returns a view of c, which may be a namespace. A nil codec is [JSON].
func NewView[T any](c *filecache.Cache, codec Codec[T]) *View[T] {
	if codec == nil {
		codec = JSON[T]{}
	}
	return &View[T]{cache: c, codec: codec}
}

// NewRemoteView is [NewView] for a cache that hosts share through a store. The view's
// methods then have the errors of c's.
func NewRemoteView[T any](c *remote.Cache, codec Codec[T]) *View[T] {
	v := NewView(c.Local(), codec)
	v.remote = c
	return v
}

// Get returns the value stored under key. Its errors are those of
// [filecache.Cache.Get]; the one for a value that does not decode matches
// [filecache.ErrNotFound] as well as the codec's error.
func (v *View[T]) Get(key string) (T, error) {
	var zero T
	data, err := v.get(key)
	if err != nil {
		return zero, err
	}
	value, err := v.codec.Decode(data)
	if err != nil {
		return zero, fmt.Errorf("%w: the value of %q is not a %v: %w", filecache.ErrNotFound, key, reflect.TypeFor[T](), err)
	}
	return value, nil
}

func (v *View[T]) get(key string) ([]byte, error) {
	if v.remote != nil {
		return v.remote.Get(context.Background(), key)
	}
	return v.cache.Get(key)
}

// Set stores value under key. It fails as [filecache.Cache.Set] does, or
// because the codec cannot encode the value and decode it again.
func (v *View[T]) Set(key string, value T, opts ...filecache.SetOption) error {
	data, _, err := v.roundTrip(value)
	if err != nil {
		return err
	} else if v.remote != nil {
		return v.remote.Set(context.Background(), key, data, opts...)
	}
	return v.cache.Set(key, data, opts...)
}

// Delete removes the value of key, if there is one. It fails as
// [filecache.Cache.Delete] does.
func (v *View[T]) Delete(key string) error {
	if v.remote != nil {
		return v.remote.Delete(context.Background(), key)
	}
	return v.cache.Delete(key)
}

// Fetch returns the value stored under key, calling load if there is none or
// it does not decode. It has the guarantees and errors of
// [filecache.Cache.Fetch], and also fails if the codec cannot encode what load
// returned and decode it again.
//
// A loaded value passes through the codec before it is returned, so whatever
// the codec drops is missing on the first call just as on later ones.
func (v *View[T]) Fetch(ctx context.Context, key string, load func(context.Context) (T, error), opts ...filecache.FetchOption) (T, error) {
	return v.fetch(ctx, key, func(ctx context.Context, _ *filecache.Load) (T, bool, error) {
		value, err := load(ctx)
		return value, true, err
	}, opts)
}

// A producer computes a value and says whether to store it. It may set options
// on the Load, but leaves the writing to fetch.
type producer[T any] func(context.Context, *filecache.Load) (value T, store bool, err error)

// A product is a value that a loader made, and what it wrote for it.
type product[T any] struct {
	value T
	data  []byte
}

func (v *View[T]) fetch(ctx context.Context, key string, produce producer[T], opts []filecache.FetchOption) (T, error) {
	var made atomic.Pointer[product[T]] // a refresh sets it in the background
	load := func(ctx context.Context, l *filecache.Load) error {
		p, err := v.load(ctx, l, produce)
		if err == nil {
			made.Store(&p)
		}
		return err
	}
	var last *filecache.FetchResult // asked for only after trouble, to keep hits cheap
	for {
		data, err := v.fetchBytes(ctx, key, load, opts)
		if err != nil {
			var zero T
			return zero, err
		}
		if p := made.Load(); p != nil && bytes.Equal(p.data, data) {
			return p.value, nil
		}
		if value, err := v.codec.Decode(data); err == nil {
			return value, nil
		}
		if last == nil {
			last = &filecache.FetchResult{}
			opts = append(slices.Clip(opts), filecache.Result(last))
			continue
		}
		// Rejecting this value alone lets all who found it share one load. A copy has another
		// version, but the same time.
		bad := last.Info
		opts = append(opts, filecache.Validate(func(info filecache.Info) bool {
			return info.Version != bad.Version && (v.remote == nil || !info.Created.Equal(bad.Created))
		}))
	}
}

func (v *View[T]) fetchBytes(ctx context.Context, key string, load filecache.Loader, opts []filecache.FetchOption) ([]byte, error) {
	if v.remote != nil {
		return v.remote.Fetch(ctx, key, load, opts...)
	}
	return v.cache.Fetch(ctx, key, load, opts...)
}

func (v *View[T]) load(ctx context.Context, l *filecache.Load, produce producer[T]) (p product[T], err error) {
	var store bool
	if p.value, store, err = produce(ctx, l); err != nil || !store {
		l.Skip()
		return p, err
	}
	if p.data, p.value, err = v.roundTrip(p.value); err == nil {
		_, err = l.Write(p.data)
	}
	return p, err
}

// roundTrip returns value's encoding and what readers will make of it. A value
// that could only ever be a miss is an error here, where it can be seen.
func (v *View[T]) roundTrip(value T) ([]byte, T, error) {
	data, err := v.codec.Encode(value)
	if err == nil {
		// The codec may keep what it decodes, and so share it with the caller.
		value, err = v.codec.Decode(bytes.Clone(data))
	}
	if err != nil {
		return nil, value, fmt.Errorf("memo: %T cannot store this %v; use another codec: %w", v.codec, reflect.TypeFor[T](), err)
	}
	return data, value, nil
}
