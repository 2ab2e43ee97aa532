package survey

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
)

const (
	// namespaceMemory holds some 100,000 namespaces, each of which takes its
	// name and namespaceOverhead, for a Group and its place in a map.
	namespaceMemory   = 12 << 20
	namespaceOverhead = 96
)

// Scan goes through the index of the whole cache, in bounded memory. It calls
// progress, unless that is nil, with the number of entries seen.
func Scan(ctx context.Context, cache *filecache.Cache, progress func(seen int64)) (*Contents, error) {
	return scan(ctx, cache, progress, namespaceMemory)
}

// ScanEveryNamespace is [Scan] for a caller that needs every one of the
// Namespaces, and so accepts that the answer grows with their number.
func ScanEveryNamespace(ctx context.Context, cache *filecache.Cache, progress func(seen int64)) (*Contents, error) {
	return scan(ctx, cache, progress, math.MaxInt)
}

func scan(ctx context.Context, cache *filecache.Cache, progress func(seen int64), memory int) (*Contents, error) {
	c, err := scanInOrder(ctx, cache, progress, memory, filecache.Unordered)
	if errors.Is(err, errManyNamespaces) {
		return scanInOrder(ctx, cache, progress, memory, filecache.ByKey)
	}
	return c, err
}

// errManyNamespaces ends an unordered scan, which can let go of no namespace
// since more of its entries may come. The order by key is slower, but finishes
// one namespace before it starts the next.
var errManyNamespaces = errors.New("the namespaces do not fit in memory")

func scanInOrder(ctx context.Context, cache *filecache.Cache, progress func(seen int64), memory int, order filecache.Order) (*Contents, error) {
	c := &Contents{Time: time.Now(), Sizes: sizeScale.groups(), Ages: ageScale.groups(), Expiries: expiryScale.groups()}
	places, held := map[string]int{}, 0
	for info, err := range cache.Entries(filecache.Query{Order: order, AllNamespaces: true, IncludeExpired: true}) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		i, known := places[info.Namespace]
		if !known {
			if held > memory {
				if order == filecache.Unordered {
					return nil, errManyNamespaces
				}
				c.dropSmallNamespaces()
				places, held = map[string]int{}, 0
			}
			i = len(c.Namespaces)
			places[info.Namespace], held = i, held+namespaceOverhead+len(info.Namespace)
			c.Namespaces = append(c.Namespaces, Group{Name: info.Namespace})
		}
		c.Namespaces[i].add(1, info.Size)
		c.add(info)
		if progress != nil {
			progress(c.Entries)
		}
	}
	slices.SortFunc(c.Namespaces, mostBytesFirst)
	return c, nil
}

// dropSmallNamespaces keeps only the sum of those that no table will show.
func (c *Contents) dropSmallNamespaces() {
	slices.SortFunc(c.Namespaces, mostBytesFirst)
	kept := min(len(c.Namespaces), shownNamespaces)
	for _, g := range c.Namespaces[kept:] {
		c.dropped++
		c.droppedSum.add(g.Entries, g.Bytes)
	}
	c.Namespaces = slices.Clone(c.Namespaces[:kept])
}

func mostBytesFirst(a, b Group) int {
	return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Name, b.Name))
}
