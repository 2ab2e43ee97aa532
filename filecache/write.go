package filecache

import (
	"context"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
)

// Set stores value under key, in place of any entry that is there and all that
// described it, and evicts what the limits require. It does not keep value. It
// fails with [ErrTooLarge] or [ErrConflict]. After an error the old entry is as it
// was, but for the two that the package's overview names.
func (c *Cache) Set(key string, value []byte, opts ...SetOption) error {
	name, err := c.name(key)
	if err != nil {
		return err
	}
	h := entry.Header{Name: name, Expires: engine.DefaultExpiry}
	var condition engine.Condition
	if len(opts) > 0 {
		var o setOptions
		o.add(opts)
		if err := o.describe(&h); err != nil {
			return err
		}
		condition = o.condition
	}
	return c.engine.Put(context.Background(), &h, value, condition)
}

// Delete removes the entry of key. A missing key is no error.
func (c *Cache) Delete(key string) error {
	name, err := c.name(key)
	if err != nil {
		return err
	}
	return c.engine.Delete(context.Background(), name.ID())
}

// SetExpiry changes when the entry of key expires; the zero time is never. The
// entry keeps its version and all else, and this counts as a use. It misses as
// [Cache.Get] does, so it cannot bring an expired entry back.
//
// An entry's file is never changed in place, so this copies the value, unless that
// was stored [AsFile].
func (c *Cache) SetExpiry(key string, at time.Time) error {
	name, err := c.name(key)
	if err != nil {
		return err
	}
	return c.engine.SetExpiry(context.Background(), name, expiryOf(at))
}
