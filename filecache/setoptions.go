package filecache

import (
	"bytes"
	"io/fs"
	"slices"
	"time"

	"github.com/fcache/fcache/internal/engine"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/text/units"
)

// A SetOption describes an entry that is being stored, or sets a condition on
// storing it. Of two that say the same thing the later holds, but tags add up.
// All but the conditions are also a [FetchOption].
type SetOption func(*setOptions)

type setOptions struct {
	// expiry, if set, gives Header.Expires at the time of storing.
	expiry    func() int64
	stale     *time.Duration
	tags      []string
	hasTags   bool
	meta      []byte
	hasMeta   bool
	mode      fs.FileMode
	weight    *float64
	condition engine.Condition
}

func (o *setOptions) add(opts []SetOption) {
	for _, opt := range opts {
		opt(o)
	}
}

// describe puts in h what the options say, and leaves the rest.
func (o *setOptions) describe(h *entry.Header) error {
	if o.expiry != nil {
		h.Expires = o.expiry()
	}
	if o.stale != nil {
		h.Stale = int64(max(*o.stale, 0))
	}
	if o.mode != 0 {
		h.Mode = o.mode
	}
	if o.weight != nil {
		var err error
		if h.Weight, err = entry.WeightOf(*o.weight); err != nil {
			return invalid(err)
		}
	}
	if o.hasTags {
		h.Tags = o.tags
	}
	if o.hasMeta {
		h.Meta = o.meta
	}
	return invalid(h.Validate())
}

// header returns the header of a new entry.
func (o *setOptions) header(name entry.Name) (entry.Header, error) {
	h := entry.Header{Name: name, Expires: engine.DefaultExpiry}
	err := o.describe(&h)
	return h, err
}

// TTL has the entry expire that long after it is stored. 0 is never, whatever
// the cache's default; with a negative lifetime it has expired already.
func TTL(lifetime time.Duration) SetOption {
	return func(o *setOptions) { o.expiry = func() int64 { return engine.ExpiryAfter(lifetime) } }
}

// ExpiresAt has the entry expire at a time. The zero time is never. A time
// after the year 2262 is brought back to that.
func ExpiresAt(at time.Time) SetOption {
	return func(o *setOptions) { o.expiry = func() int64 { return expiryOf(at) } }
}

func expiryOf(at time.Time) int64 {
	switch {
	case at.IsZero():
		return 0
	case !at.After(time.Unix(0, 0)):
		return 1
	case !at.Before(time.Unix(0, entry.Never)):
		return entry.Never - 1
	}
	return at.UnixNano()
}

// KeepStale keeps the entry for that long after it expires, for [StaleIfError]
// and [StaleWhileRevalidate]. To every other read it is a miss by then.
func KeepStale(window time.Duration) SetOption {
	return func(o *setOptions) { o.stale = &window }
}

// Tags labels the entry, so that a [Query] can find it. An empty tag is an error.
func Tags(tags ...string) SetOption {
	return func(o *setOptions) {
		o.hasTags = true
		for _, tag := range tags {
			if len(o.tags) <= entry.MaxTags && slices.Contains(o.tags, tag) {
				continue
			}
			o.tags = append(o.tags, tag)
		}
	}
}

// Meta stores some bytes beside the value, which [Cache.Stat] returns without
// reading it.
func Meta(meta []byte) SetOption {
	return func(o *setOptions) { o.meta, o.hasMeta = bytes.Clone(meta), true }
}

// Weight scales the entry's worth under the [Reuse] policy: with a weight of 3 it stays,
// unused, about three times as long as with the default of 1. So the weight can stand for
// what a miss of it costs, or what it gives for its size. 0 has it go first, and a negative
// one is an error. The other policies ignore it.
func Weight(w float64) SetOption { return func(o *setOptions) { o.weight = &w } }

// IfAbsent stores the entry only if [Cache.Stat] would miss. Otherwise the write
// fails with [ErrConflict]. Like Stat it does not read through a large value, so
// one that [Cache.Get] found corrupt may have to be replaced without it.
func IfAbsent() SetOption { return IfVersion(0) }

// IfVersion stores the entry only if the key still has the version v, which
// comes from an [Info]. Otherwise the write fails with [ErrConflict]. The zero
// Version, which a miss gives, means [IfAbsent].
func IfVersion(v Version) SetOption {
	return func(o *setOptions) { o.condition = engine.IfVersion(uint64(v)) }
}

// ParseExpiry reads a lifetime or an instant as people type them, and returns
// when that is, counting from now: "600" (seconds), "15 minutes", "1h30m",
// "PT15M", "2031-03-04 18:30" (in now's zone), "@1930415400", "now". For "never"
// and "0" it returns the zero time. Text that could mean two things, such as
// "1M" or "03/04/2031", is an error that offers the clear forms.
func ParseExpiry(s string, now time.Time) (time.Time, error) { return units.ParseExpiry(s, now) }
