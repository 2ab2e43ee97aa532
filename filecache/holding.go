package filecache

import (
	"context"
	"sync/atomic"

	"github.com/fcache/fcache/internal/entry"
)

// A holding stands, in a loader's context, for the key that the loader holds.
type holding struct {
	root  string
	id    entry.ID
	over  atomic.Bool // the context may outlive the load
	outer *holding    // that of the loader which called Fetch, if one did
}

type holdingKey struct{}

// within returns the context for the loader.
func (l *Load) within(ctx context.Context) context.Context {
	if l.holding == nil {
		return ctx
	}
	l.holding.outer = loadingIn(ctx)
	return context.WithValue(ctx, holdingKey{}, l.holding)
}

// detached returns the context for a load that the caller does not wait for.
func detached(ctx context.Context) context.Context {
	return context.WithValue(context.WithoutCancel(ctx), holdingKey{}, nil)
}

func loadingIn(ctx context.Context) *holding {
	h, _ := ctx.Value(holdingKey{}).(*holding)
	return h
}

func (h *holding) holds(root string, id entry.ID) bool {
	return h != nil && (h.root == root && h.id == id && !h.over.Load() || h.outer.holds(root, id))
}
