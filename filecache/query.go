package filecache

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
	"github.com/fcache/fcache/internal/query"
)

// Query picks entries. Its zero value picks every live one in the namespace.
type Query struct {
	// Prefix, unless empty, is what the key starts with.
	Prefix string
	// Tag, unless empty, is one of the entry's tags.
	Tag string
	// AllNamespaces picks from the whole cache, not just this namespace.
	AllNamespaces bool
	// IncludeExpired has [Cache.Entries] list the expired entries that have not
	// been removed yet. [Cache.DeleteAll] always removes them.
	IncludeExpired bool
	// Order is for [Cache.Entries].
	Order Order
	// UnusedFor, unless 0, is how long the entry has not been read or written. Reads
	// through other handles count within a second.
	UnusedFor time.Duration
}

func (c *Cache) filter(q Query) (query.Filter, error) {
	f := query.Filter{Namespace: c.namespace, AllNamespaces: q.AllNamespaces, Prefix: q.Prefix, Tag: q.Tag}
	switch {
	case q.Order < ByKey || q.Order > Unordered:
		return f, invalid(fmt.Errorf("the query's order is %d, which is none of the Order constants", q.Order))
	case len(q.Tag) > entry.MaxName:
		return f, invalid(fmt.Errorf("the tag is %d bytes; the limit is %d", len(q.Tag), entry.MaxName))
	case q.UnusedFor < 0:
		return f, invalid(fmt.Errorf("the query's UnusedFor is %v; it cannot be negative", q.UnusedFor))
	case q.UnusedFor > 0:
		f.UnusedSince = max(time.Now().UnixNano()-int64(q.UnusedFor), 1)
	}
	return f, c.usable()
}

// DeleteAll removes the entries that q picks, and returns how many it removed,
// also with an error. Entries that are stored while it runs may stay. It reads
// the whole index; see [Cache.Entries].
func (c *Cache) DeleteAll(ctx context.Context, q Query) (int64, error) {
	f, err := c.filter(q)
	if err != nil {
		return 0, err
	}
	return c.engine.DeleteAll(ctx, f)
}

// errStop ends a scan whose caller has had enough.
var errStop = errors.New("stop")

// Entries lists the entries that q picks. An error ends the sequence. Listing
// counts as no use.
//
// No lock is held while the loop's body runs, so that may use the cache. An
// entry that is there, unchanged, from start to end is listed once, and none is
// listed twice.
//
// It reads the whole index, and so takes time in proportion to the cache and not
// to the answer: keep it off a request's path. Its memory is bounded, but for 16
// bytes an entry in an order by time.
func (c *Cache) Entries(q Query) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		f, err := c.filter(q)
		if err != nil {
			yield(Info{}, err)
			return
		}
		keep := func(r *journal.Record) bool { return f.Matches(r) && (q.IncludeExpired || live(r.Header)) }
		emit := func(rows []query.Row) error {
			for i := range rows {
				info := c.info(rows[i].ID, &rows[i].Header)
				if info.LastUsed = timeOf(rows[i].Used); !yield(info, nil) {
					return errStop
				}
			}
			return nil
		}
		if q.Order == Unordered {
			err = c.engine.Scan(context.Background(), keep, func(p query.Page) error { return emit(p.Rows) })
		} else {
			err = c.scanSorted(q.Order, keep, emit)
		}
		if err != nil && !errors.Is(err, errStop) {
			yield(Info{}, err)
		}
	}
}
