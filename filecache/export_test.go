package filecache

import (
	"context"

	"github.com/fcache/fcache/internal/store"
	"github.com/fcache/fcache/internal/system/fsys"
)

// OpenOn is Open with another way to the directory. Healing opens the directory
// for itself, and so is put off whenever mayHeal says no.
func OpenOn(dir string, newFS func(root string) fsys.FS, mayHeal func() bool, opts ...Option) (*Cache, error) {
	o, err := newOptions(opts)
	if err != nil {
		return nil, err
	}
	so := o.forStore()
	heal := so.Heal
	so.NewFS = newFS
	so.Heal = func(ctx context.Context, root string) error {
		if !mayHeal() {
			return nil
		}
		return heal(ctx, root)
	}
	s, err := store.Open(dir, so)
	if err != nil {
		return nil, err
	}
	return &Cache{handle: &handle{store: s}}, nil
}

// StoreOf returns the engine under c.
func StoreOf(c *Cache) *store.Store { return c.store }
