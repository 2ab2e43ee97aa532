package engine

import (
	"context"
	"errors"
	"time"

	"github.com/fcache/fcache/internal/entry"
)

// DefaultExpiry in a header's Expires stands for the cache's default lifetime.
const DefaultExpiry = -1

// ExpiryAfter returns the Expires of an entry that lives for ttl from now.
func ExpiryAfter(ttl time.Duration) int64 {
	if ttl == 0 {
		return 0
	}
	now := time.Now().UnixNano()
	return max(now+min(int64(ttl), entry.Never-1-now), 1)
}

// SetExpiry stores a copy of a live entry with another expiry, as an entry's
// file is never changed in place. A bare value stays, and gets a new header.
func (e *Engine) SetExpiry(ctx context.Context, name entry.Name, expires int64) error {
	ctx, err := e.Limit(ctx), ErrConflict
	for errors.Is(err, ErrConflict) {
		err = e.copyWithExpiry(ctx, name, expires)
	}
	return err
}

func (e *Engine) copyWithExpiry(ctx context.Context, name entry.Name, expires int64) error {
	d, err := e.NewDraft(ctx, name)
	if err != nil {
		return err
	}
	defer d.Discard()
	value, old, err := e.OpenValue(d.id, name)
	if err != nil {
		return err
	}
	defer value.Close()
	if old.Expired(time.Now().UnixNano()) {
		return ErrExpired
	}
	h := old
	h.Expires, d.retimed = expires, true
	if h.Mode != 0 {
		d.file.KeepValue()
	} else {
		d.Expect(&h)
		d.ExpectSize(h.Size)
		_, err = value.CopyTo(d)
	}
	if errors.Is(err, entry.ErrDamaged) {
		return e.ReadError(d.id, err)
	} else if err != nil {
		return err
	}
	if err := d.Finish(&h); err != nil {
		return err
	}
	return d.Install(IfStill(old))
}
