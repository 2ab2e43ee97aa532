package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/fcache/fcache/filecache"
)

// row is a trace at one limit.
type row struct {
	trace *trace
	share string
	limit int64
	// missed is the miss ratio for each of the columns, or 0 if that has not run.
	missed [len(columns)]float64
	// known is the row of the folder's table, by its titles.
	known map[string]string
}

type column struct {
	title  string
	policy filecache.Policy
	// handles take the requests in turn.
	handles int
}

// The others are compared with the first.
var columns = [...]column{
	{"LRU", filecache.LRU, 1},
	{"FIFO", filecache.FIFO, 1},
	{"Reuse", filecache.Reuse, 1},
	{"Reuse, 4 handles", filecache.Reuse, 4},
}

// replay returns the miss ratio of a new cache, in which each miss stores its key.
func replay(ctx context.Context, under string, r *row, c column) (ratio float64, err error) {
	dir, err := os.MkdirTemp(under, "fcache-traces-")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	t, limit := r.trace, filecache.WithMaxEntries
	if t.sized {
		limit = filecache.WithMaxSize
	}
	handles := make([]*filecache.Cache, c.handles)
	for i := range handles {
		if handles[i], err = filecache.Open(dir, limit(r.limit/t.unit), filecache.WithEviction(c.policy), filecache.WithDepth(0)); err != nil {
			return 0, err
		}
		defer func() { err = errors.Join(err, handles[i].Close()) }()
	}
	misses := 0
	for i, req := range t.requests {
		cache := handles[i%len(handles)]
		_, err := cache.Get(req.key)
		if errors.Is(err, filecache.ErrNotFound) {
			misses++
			err = cache.Set(req.key, make([]byte, req.size/t.unit))
		}
		if err != nil && !errors.Is(err, filecache.ErrTooLarge) || ctx.Err() != nil {
			return 0, fmt.Errorf("%s at %s under %s: %w", t.name, r.share, c.title, errors.Join(err, ctx.Err()))
		}
	}
	return float64(misses) / float64(len(t.requests)), nil
}
