package query

import (
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/journal"
)

// Filter picks entries.
type Filter struct {
	// Namespace counts unless AllNamespaces is set.
	Namespace     string
	AllNamespaces bool
	// Prefix and Tag count unless they are empty.
	Prefix, Tag string
	// UnusedSince, unless 0, is a time after which the entry has not been used.
	UnusedSince int64
}

// MatchesName is Matches without regard to the tag or the last use.
func (f *Filter) MatchesName(n entry.Name) bool {
	return (f.AllNamespaces || n.Namespace == f.Namespace) && strings.HasPrefix(n.Key, f.Prefix)
}

// Matches reports whether the filter picks an entry.
func (f *Filter) Matches(r *journal.Record) bool {
	return f.MatchesName(r.Name) && (f.Tag == "" || slices.Contains(r.Tags, f.Tag)) && (f.UnusedSince == 0 || r.Used <= f.UnusedSince)
}
