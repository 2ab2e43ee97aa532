package memo

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/fcache/fcache/filecache"
)

// A Source is where records really live: a database table, say. It must be safe
// for concurrent use.
type Source[K, V any] interface {
	Load(ctx context.Context, id K) (V, error)
	Save(ctx context.Context, id K, record V) error
	Delete(ctx context.Context, id K) error
}

// While a record is being saved, a claim takes the place of its entry: no
// value, and metadata that starts with claimPrefix. If the claim is still there
// afterwards, nobody else has loaded, saved or deleted the record meanwhile.
const (
	claimPrefix = "memo: saving "
	// claimTTL clears away a killed saver's claim. A save that outlasts it only
	// leaves its record uncached.
	claimTTL = time.Minute
)

// Records is a cache in front of a [Source]. It is safe for concurrent use:
// however loads, saves and deletes from any number of processes overlap, once
// they have returned the cache holds what the source holds, or nothing.
//
// Changes made to the source by other means are seen when the entry expires,
// or after Forget.
type Records[K, V any] struct {
	source Source[K, V]
	load   *Func[K, V]
}

// WriteThrough returns source with its records cached in c. The name and the
// options are those of [Wrap], with source.Load as the function.
func WriteThrough[K, V any](c *filecache.Cache, name string, source Source[K, V], opts *Options[K, V]) *Records[K, V] {
	load := Wrap(c, name, source.Load, opts)
	load.opts.Fetch = append(load.opts.Fetch, filecache.Validate(func(info filecache.Info) bool {
		return !bytes.HasPrefix(info.Meta, []byte(claimPrefix))
	}))
	return &Records[K, V]{source: source, load: load}
}

// Load returns a record, from the cache if it is there. It has the guarantees and
// errors of [Func.Call].
func (r *Records[K, V]) Load(ctx context.Context, id K) (V, error) {
	return r.load.Call(ctx, id)
}

// Save saves record in the source and then in the cache. If the cache cannot
// hold it, or another change to it overlapped this one, it is left uncached.
//
// An error is the source's, returned as it is; or says that id has no key; or says
// that the cached copy could not be removed, and whether the source had been
// changed by then.
func (r *Records[K, V]) Save(ctx context.Context, id K, record V) error {
	return r.change(id, func(key string) (bool, error) {
		claim := r.claim(key)
		if err := r.source.Save(ctx, id, record); err != nil {
			return false, err
		}
		return claim != 0 && r.store(key, claim, id, record), nil
	})
}

// Delete deletes a record from the source and then from the cache. Its errors
// are like those of Save.
func (r *Records[K, V]) Delete(ctx context.Context, id K) error {
	return r.change(id, func(string) (bool, error) { return false, r.source.Delete(ctx, id) })
}

// Forget removes a record from the cache only, as [Func.Forget] does and with its
// errors.
func (r *Records[K, V]) Forget(id K) error {
	return r.load.Forget(id)
}

// ForgetAll removes all records from the cache only, as [Func.ForgetAll] does and
// with its errors.
func (r *Records[K, V]) ForgetAll(ctx context.Context) error {
	return r.load.ForgetAll(ctx)
}

// change runs apply, which changes the source, with the cached copy removed
// before and after: before, so that a kill does not leave the old copy behind,
// and after, as a reader may have brought it back. That holds when apply fails
// too, since a source that reports a timeout may yet have made the change.
func (r *Records[K, V]) change(id K, apply func(key string) (cached bool, err error)) error {
	key, err := r.load.key(id)
	if err != nil {
		return err
	}
	if err := r.load.view.Delete(key); err != nil {
		return fmt.Errorf("memo: the source was left unchanged, because the cached copy cannot be removed: %w", err)
	}
	cached, err := apply(key)
	if cached {
		return nil
	}
	if removeErr := r.load.view.Delete(key); err == nil && removeErr != nil {
		return fmt.Errorf("memo: the source was changed, but an older copy may still be cached; call Forget: %w", removeErr)
	}
	return err
}

// claim puts a claim under key and returns its version, or zero if it could not.
func (r *Records[K, V]) claim(key string) filecache.Version {
	c, token := r.load.view.cache, []byte(claimPrefix+rand.Text())
	if c.Set(key, nil, filecache.Meta(token), filecache.TTL(claimTTL)) != nil {
		return 0
	}
	info, err := c.Stat(key)
	if err != nil || !bytes.Equal(info.Meta, token) {
		return 0
	}
	return info.Version
}

// store replaces the claim with the record, and reports whether it did.
func (r *Records[K, V]) store(key string, claim filecache.Version, id K, record V) bool {
	own, store := r.load.storing(id, record)
	if !store {
		return false
	}
	var opts []filecache.SetOption
	for _, o := range r.load.opts.Fetch {
		if set, ok := o.(filecache.SetOption); ok {
			opts = append(opts, set)
		}
	}
	opts = append(append(opts, own...), filecache.IfVersion(claim))
	return r.load.view.Set(key, record, opts...) == nil
}
