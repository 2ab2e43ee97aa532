package filecache

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
)

// maxUpdateTries ends an Update that keeps being overtaken, as by its own f.
const maxUpdateTries = 1000

var errCondition = invalid(errors.New("IfAbsent and IfVersion are only for Set, Create and MoveFile"))

// Update replaces the value of key with what f makes of it, atomically across
// goroutines, processes and hosts. If the key misses, found is false. If f
// fails, nothing is stored and Update returns its error.
//
// Updates of one key take turns, and wait up to the lock timeout; other keys and
// other calls are not held up. f is called again if something other than an
// Update changed the key meanwhile, so it should have no other effect; if that
// goes on and on, Update fails with [ErrConflict]. f may use the cache, but must
// not write the same key. Other errors are those of [Cache.Set].
//
// An entry that was found keeps its expiry, stale window, tags, metadata, weight and
// [AsFile], but for those that opts give. A condition in opts is an error.
func (c *Cache) Update(key string, f func(old []byte, found bool) ([]byte, error), opts ...SetOption) error {
	name, err := c.name(key)
	if err != nil {
		return err
	}
	var o setOptions
	if o.add(opts); o.condition != nil {
		return errCondition
	}
	if _, err := o.header(name); err != nil {
		return err
	}
	ctx := c.engine.Limit(context.Background())
	turn, err := c.engine.LockForUpdate(ctx, name)
	if err != nil {
		return err
	}
	defer turn.Unlock() //nolint:errcheck // The write's condition is what makes it atomic.
	for range maxUpdateTries {
		seen, old, err := c.engine.Read(name.ID(), name, false, live)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		h, found := entry.Header{Name: name, Expires: engine.DefaultExpiry}, err == nil
		if found {
			h.Expires, h.Stale, h.Tags, h.Meta = seen.Expires, seen.Stale, seen.Tags, seen.Meta
			h.Mode, h.Weight = seen.Mode, seen.Weight
		}
		value, err := f(old, found)
		if err == nil {
			err = o.describe(&h)
		}
		if err != nil {
			return err
		}
		if err := c.engine.Put(ctx, &h, value, engine.IfStill(seen)); !errors.Is(err, ErrConflict) {
			return err
		}
	}
	return fmt.Errorf("%w: %q was written during each of %d tries to update it; have its other writers use Update too", ErrConflict, key, maxUpdateTries)
}

// Append adds data to the end of the value of key, or stores it if the key
// misses, through [Cache.Update]. It rewrites the whole value.
func (c *Cache) Append(key string, data []byte, opts ...SetOption) error {
	return c.Update(key, func(old []byte, _ bool) ([]byte, error) { return append(old, data...), nil }, opts...)
}

// Increment adds delta to the decimal number that is the value of key, through
// [Cache.Update], and returns the sum. A miss counts as 0. A value that is no
// whole number, or a sum that overflows, is an error and changes nothing.
func (c *Cache) Increment(key string, delta int64, opts ...SetOption) (int64, error) {
	var sum int64
	err := c.Update(key, func(old []byte, found bool) ([]byte, error) {
		var n int64
		if found {
			var err error
			if n, err = strconv.ParseInt(strings.TrimSpace(string(old)), 10, 64); err != nil {
				return nil, fmt.Errorf("the value of %q is not a whole number of 64 bits: it starts %.32q; store a number under the key, or delete it", key, old)
			}
		}
		if sum = n + delta; (sum > n) != (delta > 0) {
			return nil, fmt.Errorf("adding %d to %d, the value of %q, overflows 64 bits; store a smaller number under the key", delta, n, key)
		}
		return strconv.AppendInt(nil, sum, 10), nil
	}, opts...)
	if err != nil {
		return 0, err
	}
	return sum, nil
}
