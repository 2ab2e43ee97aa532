package store

import (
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
// file is never changed in place.
func (s *Store) SetExpiry(name entry.Name, expires int64) error {
	err := ErrConflict
	for errors.Is(err, ErrConflict) {
		err = s.copyWithExpiry(name, expires)
	}
	return err
}

func (s *Store) copyWithExpiry(name entry.Name, expires int64) error {
	d, err := s.NewDraft(name)
	if err != nil {
		return err
	}
	defer d.Discard()
	value, old, err := s.OpenValue(d.id, name)
	if err != nil {
		return err
	}
	defer value.Close()
	if old.Expired(time.Now().UnixNano()) {
		return ErrExpired
	}
	h := old
	h.Expires, d.retimed = expires, true
	d.Expect(&h)
	if _, err := value.CopyTo(d); errors.Is(err, entry.ErrDamaged) {
		return s.ReadError(d.id, err)
	} else if err != nil {
		return err
	}
	if err := d.Finish(&h); err != nil {
		return err
	}
	return d.Install(IfStill(old))
}
