package filecache

import (
	"context"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/system/fsys"
)

// OpenOn is Open with another way to the directory. Healing is put off whenever
// mayHeal says no.
func OpenOn(dir string, newFS func(root string) fsys.FS, mayHeal func() bool, opts ...Option) (*Cache, error) {
	o, err := newOptions(opts)
	if err != nil {
		return nil, err
	}
	so := o.forEngine()
	heal := so.Resync
	so.NewFS = newFS
	so.Resync = func(ctx context.Context, root string) error {
		if !mayHeal() {
			return nil
		}
		return heal(ctx, root)
	}
	s, err := engine.Open(context.Background(), dir, so)
	if err != nil {
		return nil, err
	}
	return &Cache{handle: &handle{engine: s}}, nil
}

// EngineOf returns the engine under c.
func EngineOf(c *Cache) *engine.Engine { return c.engine }
