package query

import (
	"slices"
	"strings"

	"github.com/fcache/fcache/internal/entry"
)

// Filter picks entries.
type Filter struct {
	// Namespace counts unless AllNamespaces is set.
	Namespace     string
	AllNamespaces bool
	// Prefix and Tag count unless they are empty.
	Prefix, Tag string
}

// MatchesName is Matches without regard to the tag.
func (f *Filter) MatchesName(n entry.Name) bool {
	return (f.AllNamespaces || n.Namespace == f.Namespace) && strings.HasPrefix(n.Key, f.Prefix)
}

// Matches reports whether the filter picks an entry.
func (f *Filter) Matches(h *entry.Header) bool {
	return f.MatchesName(h.Name) && (f.Tag == "" || slices.Contains(h.Tags, f.Tag))
}
