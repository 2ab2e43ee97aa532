package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/entry"
)

// An entry that is older than the recheck age has an empty one beside it, whose own age tells
// when the store last confirmed it.
func confirmationKey(name string) string { return "confirmed/" + name }

func (c *Cache) confirmed(name string) {
	if c.recheck > 0 {
		_ = c.state.Set(confirmationKey(name), nil, filecache.TTL(c.recheck)) // Else the store is asked again.
	}
}

// confirm drops the local copy of key if that is due for a recheck, and the store has another or none.
func (c *Cache) confirm(ctx context.Context, key string) {
	local, err := c.local.Stat(key)
	if err != nil || c.isRecent(local) {
		return
	}
	name, _ := c.local.ID(key) // Stat has taken the key.
	if last, err := c.state.Stat(confirmationKey(name)); err == nil && c.isRecent(last) {
		return
	}
	same := false
	err = c.ask(ctx, func() error {
		_, failure := c.get(ctx, name, func(r io.Reader) error {
			h, err := entry.ReceiveHeader(r, entry.Name{Namespace: local.Namespace, Key: key}.ID())
			same = err == nil && h.Created == local.Created.UnixNano() && h.Size == local.Size &&
				(h.Expires == 0 && local.Expires.IsZero() || h.Expires == local.Expires.UnixNano())
			return err
		})
		return failure
	})
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
	case same:
		c.confirmed(name)
	default:
		if now, err := c.local.Stat(key); err == nil && now.Version == local.Version {
			_ = c.local.Delete(key) // A cache that cannot be written keeps its copy.
		}
	}
}

func (c *Cache) isRecent(info filecache.Info) bool { return time.Since(info.Created).Abs() < c.recheck }
