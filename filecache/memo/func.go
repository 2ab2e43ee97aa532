package memo

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/filecache/remote"
)

// maxArgLen is the longest argument that is spelled out in an entry's key.
// Longer ones are hashed: nobody reads them, and they would swell the index.
const maxArgLen = 256

// Options adjust a cached function. A nil *Options is the same as a zero one.
// The functions in it are called from many goroutines at once.
type Options[K, V any] struct {
	// Version keeps results apart from those of other versions of the function.
	// Change it when the meaning or the shape of a result changes.
	Version string

	// Codec stores the results. Nil is [JSON].
	Codec Codec[V]

	// Key replaces the default, [Key]. Arguments that it maps to the same
	// string share a result.
	Key func(K) (string, error)

	// TTL is the lifetime of a result. Zero leaves it to the Fetch field, where
	// [filecache.TTL] of 0 means for ever, or else to the cache's default.
	TTL time.Duration

	// TTLFunc computes the lifetime of each result, in place of TTL. A result
	// with no lifetime left, zero or less, is returned but not stored.
	TTLFunc func(K, V) time.Duration

	// Skip reports whether to return a result without storing it.
	Skip func(K, V) bool

	// Fetch holds further options for every call: tags, validators, serving
	// stale results. A Result here would be shared by concurrent calls.
	Fetch []filecache.FetchOption
}

// A Func is a function whose results are cached, as [Wrap] returns it. It is safe
// for concurrent use, and so must the function be.
type Func[K, V any] struct {
	view   *View[V]
	fn     func(context.Context, K) (V, error)
	name   string
	prefix string // of this version's keys
	opts   Options[K, V]
}

// Wrap returns fn with its results cached in c, which may be a namespace. The
// name stands for fn: all programs that use it in c share the results, so it
// must not be given to another function. For several arguments, make K a struct.
//
// Wrap copies opts and cannot fail. If the name is empty, each call does.
func Wrap[K, V any](c *filecache.Cache, name string, fn func(context.Context, K) (V, error), opts *Options[K, V]) *Func[K, V] {
	f := &Func[K, V]{fn: fn, name: name}
	if opts != nil {
		f.opts = *opts
	}
	f.opts.Fetch = slices.Clone(f.opts.Fetch)
	if f.opts.TTL != 0 {
		f.opts.Fetch = append(f.opts.Fetch, filecache.TTL(f.opts.TTL))
	}
	f.view = NewView(c, f.opts.Codec)
	f.prefix = namePrefix(name) + url.QueryEscape(f.opts.Version) + "/"
	return f
}

// WrapRemote is [Wrap] for a cache that hosts share through a store, so that a result which
// one has computed is a hit on the others. Forget reaches the store. ForgetAll cannot, and
// gives [remote.ErrNotShared]; to retire results on all hosts, change [Options.Version].
func WrapRemote[K, V any](c *remote.Cache, name string, fn func(context.Context, K) (V, error), opts *Options[K, V]) *Func[K, V] {
	f := Wrap(c.Local(), name, fn, opts)
	f.view.remote = c
	return f
}

func namePrefix(name string) string {
	return "memo/" + url.QueryEscape(name) + "/"
}

// Call returns the result for arg, running the function only if none is stored,
// and then once however many goroutines and processes ask. The function may
// call itself through Call with another argument.
//
// Call fails as [View.Fetch] does, and without running the function if arg has
// no key. The function's own errors are returned as they are and never stored.
func (f *Func[K, V]) Call(ctx context.Context, arg K) (V, error) {
	key, err := f.key(arg)
	if err != nil {
		var zero V
		return zero, err
	}
	return f.view.fetch(ctx, key, func(ctx context.Context, l *filecache.Load) (V, bool, error) {
		value, err := f.fn(ctx, arg)
		if err != nil {
			return value, false, err
		}
		opts, store := f.storing(arg, value)
		l.SetOptions(opts...)
		return value, store, nil
	}, f.opts.Fetch)
}

// Forget removes the result for arg, if there is one. A call that is computing
// it at the time does not store it. Forget fails as [filecache.Cache.Delete]
// does, or because arg has no key.
func (f *Func[K, V]) Forget(arg K) error {
	key, err := f.key(arg)
	if err != nil {
		return err
	}
	return f.view.Delete(key)
}

// ForgetAll removes the results of every version of the function, and keeps those
// being computed from being stored. It has the cost and the errors of
// [filecache.Cache.DeleteAll].
func (f *Func[K, V]) ForgetAll(ctx context.Context) error {
	_, err := f.view.cache.DeleteAll(ctx, filecache.Query{Prefix: namePrefix(f.name)})
	if err == nil && f.view.remote != nil {
		return fmt.Errorf("memo: %w, which can only delete by key: change the Version of %q", remote.ErrNotShared, f.name)
	}
	return err
}

// storing says whether to store a result, and with what options of its own.
func (f *Func[K, V]) storing(arg K, value V) (opts []filecache.SetOption, store bool) {
	if f.opts.Skip != nil && f.opts.Skip(arg, value) {
		return nil, false
	}
	if f.opts.TTLFunc == nil {
		return nil, true
	}
	ttl := f.opts.TTLFunc(arg, value)
	if ttl <= 0 {
		return nil, false
	}
	return []filecache.SetOption{filecache.TTL(ttl)}, true
}

// key returns the key of arg's entry. No encoding of an argument starts with
// "=" or "#", which keeps the three forms apart.
func (f *Func[K, V]) key(arg K) (string, error) {
	if f.name == "" {
		return "", errors.New("memo: a cached function needs a name to keep its results apart from others")
	}
	key := append(make([]byte, 0, len(f.prefix)+64), f.prefix...)
	var err error
	if f.opts.Key == nil {
		key, err = appendKey(key, arg)
	} else {
		var own string
		own, err = f.opts.Key(arg)
		key = append(append(key, '='), own...)
	}
	if err != nil {
		return "", fmt.Errorf("memo: %q: %w", f.name, err)
	}
	if encoded := key[len(f.prefix):]; len(encoded) > maxArgLen {
		sum := sha256.Sum256(encoded)
		key = hex.AppendEncode(append(key[:len(f.prefix)], '#'), sum[:])
	}
	return string(key), nil
}
