package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/text/human"
)

const (
	// A summary has room for this many namespaces and largest entries.
	shownNamespaces = 20
	shownEntries    = 10

	day = 24 * time.Hour
)

// A Group is some entries and the size of their values.
type Group struct {
	Name           string
	Entries, Bytes int64
}

func (g *Group) add(entries, bytes int64) {
	g.Entries += entries
	g.Bytes += bytes
}

// Contents is what a pass over every entry tells. Expired entries count until
// they are removed, as they do in the totals.
type Contents struct {
	Time                  time.Time
	Entries, Bytes        int64
	Namespaces            []Group // most bytes first; of very many, only some
	Sizes, Ages, Expiries []Group // always the same groups, in rising order
	Largest               []filecache.Info

	dropped    int // namespaces that are not in Namespaces
	droppedSum Group
}

// A scale sorts a number into the first step that it is below, or the last.
// The names are in the JSON of "fcache stats", so they must not change.
type scale []struct {
	below int64
	name  string
}

var (
	sizeScale = scale{
		{1 << 10, "under 1 KiB"},
		{16 << 10, "1 to 16 KiB"},
		{256 << 10, "16 to 256 KiB"},
		{4 << 20, "256 KiB to 4 MiB"},
		{64 << 20, "4 to 64 MiB"},
		{1 << 30, "64 MiB to 1 GiB"},
		{name: "1 GiB or more"},
	}
	ageScale = scale{
		{int64(time.Minute), "under a minute"},
		{int64(time.Hour), "1 to 60 minutes"},
		{int64(day), "1 to 24 hours"},
		{int64(7 * day), "1 to 7 days"},
		{int64(30 * day), "7 to 30 days"},
		{name: "30 days or more"},
	}
	expiryScale = scale{
		{1, "expired"},
		{int64(time.Minute), "in under a minute"},
		{int64(time.Hour), "in 1 to 60 minutes"},
		{int64(day), "in 1 to 24 hours"},
		{int64(7 * day), "in 1 to 7 days"},
		{math.MaxInt64, "in 7 days or more"},
		{name: "never"},
	}
)

func (s scale) groups() []Group {
	groups := make([]Group, len(s))
	for i, step := range s {
		groups[i].Name = step.name
	}
	return groups
}

func (s scale) place(n int64) int {
	i := 0
	for i < len(s)-1 && n >= s[i].below {
		i++
	}
	return i
}

func (c *Contents) add(info filecache.Info) {
	c.Entries, c.Bytes = c.Entries+1, c.Bytes+info.Size
	left := int64(math.MaxInt64)
	if !info.Expires.IsZero() {
		left = min(int64(info.Expires.Sub(c.Time)), left-1)
	}
	c.Sizes[sizeScale.place(info.Size)].add(1, info.Size)
	c.Ages[ageScale.place(int64(c.Time.Sub(info.Created)))].add(1, info.Size)
	c.Expiries[expiryScale.place(left)].add(1, info.Size)

	if len(c.Largest) == shownEntries && largerFirst(info, c.Largest[shownEntries-1]) > 0 {
		return
	}
	i, _ := slices.BinarySearchFunc(c.Largest, info, largerFirst)
	c.Largest = slices.Insert(c.Largest, i, info)[:min(len(c.Largest)+1, shownEntries)]
}

func largerFirst(a, b filecache.Info) int {
	return cmp.Or(cmp.Compare(b.Size, a.Size), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Key, b.Key))
}

// A Table is one way of dividing the entries, with names fit to print.
type Table struct {
	Title string
	Rows  []Group
}

// Tables returns the contents for people to read: without the empty groups at
// either end, and with the smallest of many namespaces as one row.
func (c *Contents) Tables() []Table {
	if c.Entries == 0 {
		return nil
	}
	var namespaces []Group
	for i, g := range c.Namespaces {
		if i < shownNamespaces {
			namespaces = append(namespaces, Group{shortNamespaceName(g.Name), g.Entries, g.Bytes})
			continue
		}
		namespaces[shownNamespaces-1].add(g.Entries, g.Bytes)
	}
	if all := len(c.Namespaces) + c.dropped; all > shownNamespaces {
		rest := &namespaces[shownNamespaces-1]
		rest.Name = fmt.Sprintf("(%d others)", all-shownNamespaces+1)
		rest.add(c.droppedSum.Entries, c.droppedSum.Bytes)
	}
	return []Table{{"Namespace", namespaces}, {"Value size", trim(c.Sizes)}, {"Age", trim(c.Ages)}, {"Expiry", trim(c.Expiries)}}
}

func trim(groups []Group) []Group {
	for groups[0].Entries == 0 {
		groups = groups[1:]
	}
	for groups[len(groups)-1].Entries == 0 {
		groups = groups[:len(groups)-1]
	}
	return groups
}

// shortNamespaceName keeps both ends of a long name, since nested namespaces
// share their start.
func shortNamespaceName(name string) string {
	const kept = 16
	text := []rune(human.Namespace(withoutSecrets(name)))
	if len(text) <= 2*kept+len("...") {
		return string(text)
	}
	return string(text[:kept]) + "..." + string(text[len(text)-kept:])
}
